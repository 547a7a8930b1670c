"""What a plugin sees and what it provides.

B is the number of payload bits, n of channel uses, N of receive antennas and K of active users.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Samples = NDArray[Any]


@dataclass(frozen=True)
class Link:
    """The resources that every scheme in a comparison shares. A codeword's budget is ‖s‖² = n.

    Attributes:
        payload_bits: B, the length of a message.
        channel_uses: n, the length of a frame.
        antennas: N, at the receiver.
        real: Samples are real instead of complex.
        subcarriers: If given, the channel uses form an OFDM grid, and run along time first. With
            S = n / subcarriers symbols, use i is symbol i mod S of subcarrier i div S.
    """

    payload_bits: int
    channel_uses: int
    antennas: int = 1
    real: bool = False
    subcarriers: int | None = None

    def __post_init__(self) -> None:
        grid = () if self.subcarriers is None else ("subcarriers",)
        for name in ("payload_bits", "channel_uses", "antennas", *grid):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < 1:
                raise ValueError(f"{name} must be a positive whole number, not {value!r}")
        if self.subcarriers and (uses := self.channel_uses) % self.subcarriers:
            divisors = [d for d in range(1, math.isqrt(uses) + 1) if uses % d == 0]
            divisors += [uses // d for d in reversed(divisors)]
            above = bisect_left(divisors, self.subcarriers)
            raise ValueError(
                f"subcarriers = {self.subcarriers} does not divide the {uses} channel uses; "
                f"{' or '.join(map(str, divisors[above - 1 : above + 1]))} would"
            )

    def noise_variance(self, ebn0_db: float) -> float:
        """σ² of one sample at one antenna: Eb/N0 = n / (B·σ²), or n / (2·B·σ²) on a real link.

        >>> Link(payload_bits=100, channel_uses=3200).noise_variance(10.0)
        3.2
        """
        ebn0 = 10.0 ** (ebn0_db / 10)
        return self.channel_uses / ((2 if self.real else 1) * self.payload_bits * ebn0)


@dataclass(frozen=True)
class Reception:
    """All that a decoder knows about a frame.

    Attributes:
        samples: [n, N], complex128, or float64 on a real link.
        noise_variance: σ² of one sample at one antenna.
        active_users: K, or None when the receiver does not know it.
        threads: Cores that the decoder may use. Its output must not depend on this.
        records: What the decoder has noted with `record`.
        channel_state: What the scheme has asked for in `Scheme.channel_state`, and nothing else.
        tail: What arrives after the frame, [extra, N]. It is empty unless the channel has a tail.
    """

    samples: Samples
    noise_variance: float
    active_users: int | None = None
    threads: int = 1
    records: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    channel_state: Mapping[str, Samples] = field(default_factory=dict, repr=False)
    tail: Samples = field(default_factory=lambda: np.zeros((0, 0)), repr=False)

    def record(self, name: str, value: float) -> None:
        """Note a figure of this frame, such as iterations. The tables give its mean over frames.

        A second value under one name replaces the first.
        """
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a record's name should be text on one line, not {name!r}")
        if isinstance(value, str) or np.size(value) != 1 or np.iscomplexobj(value):
            raise ValueError(f'the record "{name}" should be one real number, not {value!r}')
        number = float(np.asarray(value).item())
        if not math.isfinite(number):
            raise ValueError(f'the record "{name}" should be finite, not {number}')
        self.records[name] = number


class Encoder(Protocol):
    """The transmitter, which all users share."""

    def encode(self, messages: Bits, /) -> Samples:
        """uint8 [K, B] -> [K, n]. A row depends on its own message alone."""


class Channel(Protocol):
    """What the receiver hears when all users transmit at once.

    Two members are optional. With an attribute `tail_samples`, `transmit` returns that many more
    rows. A method `transmit_with_state` takes the arguments of `transmit`, and returns the same
    samples together with a dict of named arrays, such as "gains", which genies may ask for.
    """

    def transmit(
        self, signals: Samples, noise_variance: float, rng: np.random.Generator, /
    ) -> Samples:
        """[K, n] -> [n, N]. Draws from `rng` must not depend on the values of the arguments."""


class Decoder(Protocol):
    """The receiver."""

    def decode(self, reception: Reception, rng: np.random.Generator, /) -> Bits:
        """-> uint8 [any, B], in any order. At most K rows, unless false alarms count."""


@dataclass(frozen=True)
class Fact:
    """Something a scheme knows about itself, shown in the report.

    Attributes:
        limits_users: The value is a number of users; the report notes every K above it.
    """

    name: str
    value: int | float | str
    limits_users: bool = False


@dataclass(frozen=True)
class Scheme:
    """A transmitter and its receiver.

    Attributes:
        average_power: The energy budget holds on average over messages, not for each codeword.
        coordinated: A row depends on its position, so the scheme is not unsourced.
        sources: The papers to cite for it, one line each. The report lists them.
        channel_state: The names of the channel state that the decoder is told, such as "gains".
            A scheme that asks for any is a genie: the report marks it, and gives it no rank.
    """

    encoder: Encoder
    decoder: Decoder
    average_power: bool = False
    coordinated: bool = False
    facts: Sequence[Fact] = ()
    sources: Sequence[str] = ()
    channel_state: Sequence[str] = ()


@dataclass(frozen=True)
class Bound:
    """A limit from information theory for one link.

    Attributes:
        channel: The name of the channel plugin that the bound holds for.
        description: Exactly which bound this is, with its source.
        required_ebn0_db: (K, target PUPE) -> Eb/N0 in dB; ±inf where the bound says nothing.
        holds_on_average: A converse also binds schemes that keep to the budget only on average.
        source: The paper to cite for it.
    """

    kind: Literal["achievability", "converse"]
    channel: str
    description: str
    required_ebn0_db: Callable[[int, float], float]
    holds_on_average: bool = True
    source: str = ""
