"""One frame: messages -> encoder -> channel -> decoder -> score."""

import hashlib
import time
from dataclasses import dataclass

import numpy as np

from uraBench.contract import Bits, Channel, Link, Reception, Samples, Scheme
from uraBench.outcome import Outcome
from uraBench.simulation import guards


@dataclass(frozen=True)
class Frame:
    """A frame's messages, fading and noise depend on (seed, K, index) alone.

    Schemes and Eb/N0 points therefore meet the same frames, in any order and on any worker.
    """

    link: Link
    active_users: int
    ebn0_db: float
    seed: int = 0
    index: int = 0
    known_users: bool = True

    def rng(self, stream: str) -> np.random.Generator:
        """The generator for "messages", "channel" or "decoder"."""
        # Hashed, so that the decoder's generator does not carry the seed of the messages.
        label = f"{self.seed}/{self.active_users}/{self.index}/{stream}"
        entropy = int.from_bytes(hashlib.sha256(label.encode()).digest()[:16], "big")
        return np.random.Generator(np.random.PCG64(entropy))

    def messages(self) -> Bits:
        """Independent, uniform messages, [K, B]. Two users may pick the same one."""
        shape = (self.active_users, self.link.payload_bits)
        return self.rng("messages").integers(0, 2, shape, dtype=np.uint8)

    def receive(self, scheme: Scheme, channel: Channel) -> Reception:
        """What the scheme's decoder gets to see."""
        signals, _ = self._encode(scheme, self.messages())
        return self._transmit(channel, signals, threads=1)

    def simulate(self, scheme: Scheme, channel: Channel, threads: int = 1) -> Outcome:
        """Run and score the frame. Raises ContractError when a plugin breaks the contract."""
        messages = self.messages()
        signals, energies = self._encode(scheme, messages)
        reception = self._transmit(channel, signals, threads)
        rng = self.rng("decoder")

        wall, cpu = time.perf_counter(), time.process_time()
        output = scheme.decoder.decode(reception, rng)
        seconds = time.perf_counter() - wall
        if threads > 1:  # Spare cores must not make a decoder look cheaper.
            seconds = max(seconds, time.process_time() - cpu)

        sent = as_set(messages)
        listed = as_set(guards.checked_list(output, reception.active_users, self.link))
        users = max(self.active_users, 1)
        return Outcome(
            sent=len(sent),
            missed=len(sent - listed),
            listed=len(listed),
            false_alarms=len(listed - sent),
            energy_mean=float(energies.sum()) / users,
            energy_mean_square=float(energies @ energies) / users,
            energy_peak=float(energies.max(initial=0)),
            decode_seconds=seconds,
        )

    def _encode(self, scheme: Scheme, messages: Bits) -> tuple[Samples, Samples]:
        silence = np.zeros((0, self.link.channel_uses))
        output = scheme.encoder.encode(messages.copy()) if len(messages) else silence
        signals = guards.checked_signals(output, len(messages), self.link)
        energies = guards.relative_energies(signals)
        if not scheme.average_power:
            guards.check_budget(float(energies.max(initial=0)))
        return signals, energies

    def _transmit(self, channel: Channel, signals: Samples, threads: int) -> Reception:
        noise_variance = self.link.noise_variance(self.ebn0_db)
        output = channel.transmit(signals, noise_variance, self.rng("channel"))
        return Reception(
            samples=guards.checked_samples(output, self.link),
            noise_variance=noise_variance,
            active_users=self.active_users if self.known_users else None,
            threads=threads,
        )


def as_set(messages: Bits) -> set[bytes]:
    return {row.tobytes() for row in messages}
