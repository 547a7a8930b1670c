"""The factory of the `odma` scheme."""

from functools import partial

from uraBench import Link, Scheme
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.sizes import require

INDEX_BITS = 15
# A pattern that covered more than half of the frame would be hard to tell from the others.
MIN_EXPANSION = 2
SOURCE = "Ozates, Kazemi and Duman, on-off division multiple access with polar codes, IEEE WCL 2024"


def build(
    link: Link,
    *,
    index_bits: int | None = None,
    crc_bits: int = 6,
    code_length: int | None = None,
    power_levels: list[float] | None = None,
    list_size: int = 128,
) -> Scheme:
    """ODMA: a polar codeword on a sparse pattern of positions, for the Gaussian channel.

    At B = 100 and n = 30,000 the defaults suit up to about 115 users. More need power levels.

    Args:
        index_bits: Message bits that pick the pattern and the power level, from 0 to 20. By
            default 15, or fewer for a short message.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24.
        code_length: Length of the polar code, a power of two. By default the shortest with a
            rate of at most 1/4, or less in a short frame.
        power_levels: Ratios of up to 16 equally likely energies, such as [1, 2]. They are scaled
            so that the budget holds on average. By default every codeword spends the budget.
        list_size: Most paths of the polar list decoder, from 1 to 1024.
    """
    if index_bits is None:
        index_bits = min(INDEX_BITS, link.payload_bits - 1)
    layout = Layout.fit(link, index_bits, crc_bits, code_length, power_levels, MIN_EXPANSION)
    require("list_size", list_size, 1, 1024)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_blocks.indexed.assembly import assemble
    from urabench_odma.patterns import Patterns
    from urabench_odma.separator import PatternSeparator

    patterns = Patterns(layout)
    return assemble(layout, patterns, partial(PatternSeparator, patterns), list_size, [SOURCE])
