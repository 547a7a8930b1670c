"""One frame: messages -> encoder -> channel -> decoder -> score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uraBench.contract import Bits, Channel, Link, Reception, Samples, Scheme
from uraBench.outcome import Outcome
from uraBench.seeding import entropy_of, keeping_global_generators, seed_global_generators
from uraBench.simulation import guards
from uraBench.simulation.stopwatch import Stopwatch


@dataclass(frozen=True)
class Frame:
    """A frame's messages, fading and noise depend on (seed, K, index) alone.

    Schemes and Eb/N0 points therefore meet the same frames, in any order and on any worker.

    Attributes:
        activity: With "poisson", `active_users` is the mean of the number of users.
    """

    link: Link
    active_users: float
    ebn0_db: float
    seed: int = 0
    index: int = 0
    known_users: bool = True
    activity: str = "fixed"

    def rng(self, stream: str) -> np.random.Generator:
        """The generator for "activity", "messages", "channel" or "decoder"."""
        return np.random.Generator(np.random.PCG64(entropy_of(self._label(stream))))

    @cached_property
    def users(self) -> int:
        if self.activity == "poisson":
            return int(self.rng("activity").poisson(self.active_users))
        return int(self.active_users)

    def messages(self) -> Bits:
        """Independent, uniform messages, [K, B]. Two users may pick the same one."""
        shape = (self.users, self.link.payload_bits)
        return self.rng("messages").integers(0, 2, shape, dtype=np.uint8)

    def receive(self, scheme: Scheme, channel: Channel) -> Reception:
        """What the scheme's decoder gets to see."""
        with keeping_global_generators():
            return self.transmit(channel, self.encode(scheme, self.messages())[0])

    def simulate(self, scheme: Scheme, channel: Channel, threads: int = 1) -> Outcome:
        """Run and score the frame. Raises ContractError when a plugin breaks the contract."""
        with keeping_global_generators():
            return self.score(scheme, channel, threads)[0]

    # The steps below leave the global generators seeded for this frame.

    def score(
        self, scheme: Scheme, channel: Channel, threads: int = 1
    ) -> tuple[Outcome, dict[str, float]]:
        """The outcome, and what the decoder recorded."""
        messages = self.messages()
        signals, energies = self.encode(scheme, messages)
        reception = self.transmit(channel, signals, threads)
        listed, seconds = self.decode(scheme, reception)

        sent, users = as_set(messages), max(self.users, 1)
        outcome = Outcome(
            sent=len(sent),
            missed=len(sent - listed),
            listed=len(listed),
            false_alarms=len(listed - sent),
            energy_mean=float(energies.sum()) / users,
            energy_mean_square=float(energies @ energies) / users,
            energy_peak=float(energies.max(initial=0)),
            decode_seconds=seconds,
        )
        return outcome, reception.records

    def encode(self, scheme: Scheme, messages: Bits) -> tuple[Samples, Samples]:
        """The signals [K, n], and their energies relative to the budget [K]."""
        silence = np.zeros((0, self.link.channel_uses))
        seed_global_generators(self._label("encoder"))
        output = scheme.encoder.encode(messages.copy()) if len(messages) else silence
        signals = guards.checked_signals(output, len(messages), self.link)
        energies = guards.relative_energies(signals)
        if not scheme.average_power:
            guards.check_budget(float(energies.max(initial=0)))
        return signals, energies

    def transmit(self, channel: Channel, signals: Samples, threads: int = 1) -> Reception:
        noise_variance = self.link.noise_variance(self.ebn0_db)
        seed_global_generators(self._label("channel"))
        output = channel.transmit(signals, noise_variance, self.rng("channel"))
        return Reception(
            samples=guards.checked_samples(output, self.link),
            noise_variance=noise_variance,
            active_users=self.users if self.known_users else None,
            threads=threads,
        )

    def decode(self, scheme: Scheme, reception: Reception) -> tuple[set[bytes], float]:
        """The listed messages, and the seconds that the decoder took."""
        decode, rng = scheme.decoder.decode, self.rng("decoder")
        seed_global_generators(self._label("decoder"))
        stopwatch = Stopwatch()
        output = decode(reception, rng)
        seconds = stopwatch.seconds(reception.threads)
        return as_set(guards.checked_list(output, reception.active_users, self.link)), seconds

    def _label(self, stream: str) -> str:
        return f"{self.seed}/{self.active_users}/{self.index}/{stream}"


def as_set(messages: Bits) -> set[bytes]:
    return {row.tobytes() for row in messages}
