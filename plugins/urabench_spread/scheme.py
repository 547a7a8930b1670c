"""The factory of the `spread-polar` scheme."""

import math
from functools import partial

from uraBench import Fact, Link, Scheme
from urabench_blocks.indexed.layout import Layout, real_uses
from urabench_blocks.sizes import require

INDEX_BITS = 13
# The covariance has about spreading² entries, and tells about as many sequences apart.
BITS_PER_OCTAVE = 2.2
# Shorter sequences are too much alike.
MIN_SPREADING = 4
# The receiver inverts a spreading × spreading matrix, and filters every sequence with it.
DEFAULT_MAX_SPREADING = 256
MAX_SPREADING = 1024
MAX_CHIPS = 2**24
SOURCES = (
    'Pradhan, Amalladinne, Narayanan and Chamberland, "Polar coding and random spreading for '
    'unsourced multiple access", IEEE International Conference on Communications (ICC), 2020',
    '"Random Spreading for Unsourced MAC With Power Diversity"',
)


def build(
    link: Link,
    *,
    index_bits: int | None = None,
    crc_bits: int = 6,
    code_length: int | None = None,
    spreading: int | None = None,
    power_levels: list[float] | None = None,
    list_size: int = 128,
) -> Scheme:
    """Polar codes with random spreading, for the Gaussian channel.

    At B = 100 and n = 30,000 the defaults suit up to about 115 users. More need power levels.

    Args:
        index_bits: Message bits that pick the sequence and the power level, from 0 to 20. By
            default 13, or fewer for a short message or short sequences.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24.
        code_length: Length of the polar code, a power of two. By default the shortest with a
            rate of at most 1/4, or less in a short frame.
        spreading: Real chips for each symbol, from 4 to 1024. By default as many as fit, up to
            256. Channel uses that are left over stay silent.
        power_levels: Ratios of up to 16 equally likely energies, such as [1, 2]. They are scaled
            so that the budget holds on average. By default every codeword spends the budget.
        list_size: Most paths of the polar list decoder, from 1 to 1024.
    """
    bits = min(INDEX_BITS, link.payload_bits - 1) if index_bits is None else index_bits
    layout = Layout.fit(link, bits, crc_bits, code_length, power_levels, MIN_SPREADING)
    room = real_uses(link) // layout.code_length
    if spreading is None:
        spreading = min(room, DEFAULT_MAX_SPREADING)
    require("spreading", spreading, MIN_SPREADING, min(room, MAX_SPREADING))
    if index_bits is None:
        # The code has to take the bits that short sequences cannot.
        needed = link.payload_bits + crc_bits - layout.code_length
        bits = max(min(bits, round(BITS_PER_OCTAVE * math.log2(spreading))), needed)
        layout = Layout.fit(link, bits, crc_bits, layout.code_length, power_levels, MIN_SPREADING)
    if layout.index_count * spreading > MAX_CHIPS:
        most = (MAX_CHIPS // spreading).bit_length() - 1
        raise ValueError(
            f"with {spreading} chips for each symbol, index_bits must be at most {most} for the "
            f"sequences to fit in memory, not {bits}"
        )
    require("list_size", list_size, 1, 1024)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_blocks.indexed.assembly import assemble
    from urabench_spread.separator import SequenceSeparator
    from urabench_spread.sequences import Sequences

    sequences = Sequences(layout, spreading)
    separator, facts = partial(SequenceSeparator, sequences), [Fact("chips per symbol", spreading)]
    return assemble(layout, sequences, separator, list_size, SOURCES, facts)
