"""Fitting a tensor scheme to a link: checks of its options, and defaults for those left out."""

from collections.abc import Iterator
from math import prod

from uraBench import Link
from urabench_blocks.bch import ShortenedBch, code_lengths
from urabench_blocks.tensor.theory import degrees_of_freedom

MAX_CHANNEL_USES = 2**22
MAX_DIMENSION = 2048
MAX_ORDER = 12
MAX_ASPECT = 2.5  # Of the longest to the shortest mode of a default shape.
SHORTEST_MODE = 4  # Of a stretched shape, for each column: shorter ones separate too few users.


def fit_shape(
    link: Link,
    shape: tuple[int, ...] | None,
    groups: int,
    *,
    rank: int,
    order: int,
    freedom: int = 0,
) -> tuple[int, ...]:
    """The shape of one group's tensor: `shape` if it fits, or one of `order` near-equal modes.

    Two modes are made uneven until a symbol has `freedom` complex dimensions, as far as they can.
    A shape must fill its group's channel uses, except where no even shape can.
    """
    if link.real:
        raise ValueError("tensor symbols are complex: set real = false in the link")
    smallest = (rank + 1) ** 2
    if link.channel_uses < smallest:
        raise ValueError(f"symbols of rank {rank} need at least {smallest} channel uses")
    if not 1 <= groups <= link.channel_uses // smallest:
        raise ValueError(
            f"groups must be from 1 to {link.channel_uses // smallest} on this link, not {groups}"
        )
    room = link.channel_uses // groups
    if room > MAX_CHANNEL_USES:
        raise ValueError(f"a tensor takes at most {MAX_CHANNEL_USES} channel uses: use more groups")
    default = _even_shape(room, rank, order)
    if shape is None:
        return _stretched(default, rank, freedom) if len(default) == 2 else default
    if not 2 <= len(shape) <= MAX_ORDER or not rank < min(shape) <= max(shape) <= MAX_DIMENSION:
        raise ValueError(
            f"shape needs 2 to {MAX_ORDER} dimensions, each from {rank + 1} to {MAX_DIMENSION}, "
            f"not {list(shape)}; {list(default)} would fit"
        )
    if not prod(default) <= prod(shape) <= room:
        each = f" in each of {groups} groups" if groups > 1 else ""
        raise ValueError(
            f"shape {list(shape)} takes {prod(shape)} channel uses, but the link has {room}{each}; "
            f"{list(default)} would fit"
        )
    return tuple(shape)


def _stretched(even: tuple[int, ...], rank: int, freedom: int) -> tuple[int, ...]:
    pairs = _factorizations(prod(even), 2, min(even[-1], SHORTEST_MODE * rank))
    shapes = sorted(pair for pair in pairs if even[0] <= pair[0] <= MAX_DIMENSION)
    return next((s for s in shapes if degrees_of_freedom(s, rank) >= freedom), shapes[-1])


def _even_shape(room: int, rank: int, order: int) -> tuple[int, ...]:
    while order > 2 and max(rank + 1, 3) ** order > room:
        order -= 1
    for size in range(room, 0, -1):
        shapes = _factorizations(size, order, rank + 1)
        even = [s for s in shapes if s[0] <= min(MAX_ASPECT * s[-1], MAX_DIMENSION)]
        if even:
            return min(even, key=sum)
    raise ValueError(f"no shape of rank {rank} fits {room} channel uses")


def _factorizations(size: int, order: int, least: int) -> Iterator[tuple[int, ...]]:
    """The ways to write `size` as a falling product of `order` numbers, none below `least`."""
    if order == 1:
        yield from [(size,)] if size >= least else []
        return
    for last in range(least, int(size ** (1 / order)) + 2):
        if size % last == 0:
            yield from ((*rest, last) for rest in _factorizations(size // last, order - 1, last))


def fit_code(link: Link, coded_bits: int | None) -> ShortenedBch:
    """The code of that length; by default the shortest that adds 7.5% and corrects two errors."""
    bits = link.payload_bits
    if coded_bits is None:
        lengths = code_lengths(bits)
        strong = [n for n, errors in lengths.items() if errors >= 2 and n >= 1.075 * bits]
        coded_bits = min(strong, default=max(lengths, default=bits))
    return ShortenedBch(bits, coded_bits)
