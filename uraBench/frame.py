"""One frame: messages -> encoder -> channel -> decoder -> score."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from uraBench import validation
from uraBench.contract import Bits, Channel, Link, Reception, Samples, Scheme
from uraBench.errors import NotServedError
from uraBench.machine import Stopwatch
from uraBench.outcome import FrameResult, Outcome
from uraBench.registry import channel_named
from uraBench.seeding import entropy_of, keeping_global_generators, seed_global_generators
from uraBench.wording import word_list

# Relative: about ten units in the last place of single precision.
_ROUNDING_ERROR = 1e-6


class Transmission(NamedTuple):
    """A frame with its truth.

    Attributes:
        messages: uint8 [K, B].
        signals: What the encoder made of them, [K, n].
        channel_state: All that the channel offers, such as "gains".
        reception: What the decoder gets to see.
    """

    messages: Bits
    signals: Samples
    channel_state: dict[str, Samples]
    reception: Reception


@dataclass(frozen=True)
class Frame:
    """A frame's messages, fading and noise depend on (seed, K, index) alone.

    Schemes and Eb/N0 points therefore meet the same frames, in any order and on any worker.

    Attributes:
        activity: With "poisson", `active_users` is the mean of the number of users.
        count_false_alarms: A list may then be longer than K, as it pays for each false word.
    """

    link: Link
    active_users: float
    ebn0_db: float
    seed: int = 0
    index: int = 0
    known_users: bool = True
    activity: str = "fixed"
    count_false_alarms: bool = False

    def __post_init__(self) -> None:
        for name in ("active_users", "seed", "index"):  # The seeds spell these, so 4.0 must be 4.
            if (value := getattr(self, name)) == int(value):
                object.__setattr__(self, name, int(value))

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

    def receive(self, scheme: Scheme, channel: Channel | str) -> Reception:
        """What the scheme's decoder gets to see. `channel` may be the name of a plugin."""
        with keeping_global_generators():
            signals, _ = self.encode(scheme, self.messages())
            return self.transmit(self._channel(channel), signals, wanted=scheme.channel_state)

    def draw(self, scheme: Scheme, channel: Channel | str) -> Transmission:
        """The frame with its truth, as for training a decoder. The decoder is not called."""
        channel, messages = self._channel(channel), self.messages()
        with keeping_global_generators():
            signals, _ = self.encode(scheme, messages)
            reception = self.transmit(channel, signals.copy(), wanted=scheme.channel_state)
            return Transmission(
                messages, signals, self._pass(channel, signals.copy(), True)[1], reception
            )

    def simulate(self, scheme: Scheme, channel: Channel | str, threads: int = 1) -> Outcome:
        """Run and score the frame. Raises ContractError when a plugin breaks the contract."""
        with keeping_global_generators():
            return self.run(scheme, self._channel(channel), threads).outcome

    # The steps below leave the global generators seeded for this frame.

    def score(
        self, scheme: Scheme, channel: Channel, threads: int = 1
    ) -> tuple[Outcome, dict[str, float]]:
        """The outcome, and what the decoder recorded."""
        return self.run(scheme, channel, threads)[:2]

    def run(
        self, scheme: Scheme, channel: Channel, threads: int = 1, rounding_seed: int = 0
    ) -> FrameResult:
        """A `rounding_seed` disturbs the samples, as other rounding errors would."""
        messages = self.messages()
        signals, energies = self.encode(scheme, messages)
        reception = self.transmit(channel, signals, threads, scheme.channel_state)
        parts = reception.samples.reshape(-1).view(np.float64)
        power = self.users + reception.noise_variance
        projection = float(parts @ _direction(parts.size)) / power**0.5
        if rounding_seed:
            errors = np.random.default_rng(rounding_seed).standard_normal(reception.samples.shape)
            reception.samples[:] *= 1 + _ROUNDING_ERROR * errors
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
        checksum = zlib.crc32(b"".join(sorted(listed)))
        return FrameResult(outcome, reception.records, checksum, projection)

    def encode(self, scheme: Scheme, messages: Bits) -> tuple[Samples, Samples]:
        """The signals [K, n], and their energies relative to the budget [K]."""
        silence = np.zeros((0, self.link.channel_uses))
        seed_global_generators(self._label("encoder"))
        output = scheme.encoder.encode(messages.copy()) if len(messages) else silence
        signals = validation.checked_signals(output, len(messages), self.link)
        energies = validation.relative_energies(signals)
        if not scheme.average_power:
            validation.check_budget(float(energies.max(initial=0)))
        return signals, energies

    def transmit(
        self, channel: Channel, signals: Samples, threads: int = 1, wanted: Sequence[str] = ()
    ) -> Reception:
        """`wanted` names the channel state that the decoder is told."""
        wanted, uses = [wanted] if isinstance(wanted, str) else wanted, self.link.channel_uses
        samples, state = self._pass(channel, signals, with_state=bool(wanted))
        if lacking := [f'"{name}"' for name in wanted if name not in state]:
            offered = word_list([f'"{name}"' for name in state] or ["none"])
            raise NotServedError(
                f"it asks for the state {word_list(lacking)}, but the channel offers {offered}"
            )
        return Reception(
            samples=samples[:uses],
            noise_variance=self.link.noise_variance(self.ebn0_db),
            active_users=self.users if self.known_users else None,
            threads=threads,
            channel_state={name: state[name] for name in wanted},
            tail=samples[uses:],
        )

    def decode(self, scheme: Scheme, reception: Reception) -> tuple[set[bytes], float]:
        """The listed messages, and the seconds that the decoder took."""
        decode, rng = scheme.decoder.decode, self.rng("decoder")
        seed_global_generators(self._label("decoder"))
        stopwatch = Stopwatch()
        output = decode(reception, rng)
        seconds = stopwatch.seconds(reception.threads)
        longest = None if self.count_false_alarms else reception.active_users
        return as_set(validation.checked_list(output, longest, self.link)), seconds

    def _pass(
        self, channel: Channel, signals: Samples, with_state: bool
    ) -> tuple[Samples, dict[str, Samples]]:
        arguments = signals, self.link.noise_variance(self.ebn0_db), self.rng("channel")
        seed_global_generators(self._label("channel"))
        if with_state and (method := getattr(channel, "transmit_with_state", None)):
            output, state = validation.checked_state(method(*arguments))
        else:
            output, state = channel.transmit(*arguments), {}
        return validation.checked_samples(
            output, self.link, getattr(channel, "tail_samples", 0)
        ), state

    def _channel(self, channel: Channel | str) -> Channel:
        return channel_named(channel, self.link) if isinstance(channel, str) else channel

    def _label(self, stream: str) -> str:
        return f"{self.seed}/{self.active_users}/{self.index}/{stream}"


@lru_cache(maxsize=4)
def _direction(size: int) -> Samples:
    """A chirp of about unit norm, [size]. Unlike a random vector, no numpy version changes it."""
    return np.cos(np.arange(size) ** 1.5) * (2 / size) ** 0.5


def as_set(messages: Bits) -> set[bytes]:
    return {row.tobytes() for row in messages}
