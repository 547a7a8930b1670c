"""The factory of the `odma` scheme."""

from functools import partial
from typing import Literal

import numpy as np

from uraBench import Link, Reception, Scheme
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.sizes import require

INDEX_BITS = 15
# A pattern that covered more than half of the frame would be hard to tell from the others.
MIN_EXPANSION = 2
SOURCE = "Ozates, Kazemi and Duman (on-off division multiple access with polar codes)"


def build(
    link: Link,
    *,
    receiver: Literal["iterative", "published"] = "iterative",
    index_bits: int | None = None,
    crc_bits: int | None = None,
    code_length: int | None = None,
    power_levels: list[float] | None = None,
    list_size: int = 128,
) -> Scheme:
    """ODMA: a polar codeword on a sparse pattern of positions, for the Gaussian channel.

    At B = 100 and n = 30,000 the defaults suit up to about 115 users. More need power levels.

    Args:
        receiver: "published" is the paper's, with its plain polar code: it treats interference as
            noise, and cancels every word that passes the CRC. "iterative" is ours, and is
            stronger: it weighs each word, and cancels softly.
        index_bits: Message bits that pick the pattern and the power level, from 0 to 20. By
            default 15, or fewer for a short message.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24. By default 6; published, 16.
        code_length: Length of the polar code, a power of two. By default the shortest with a
            rate of at most 1/4, or less in a short frame.
        power_levels: Ratios of up to 16 equally likely energies, such as [1, 2]. They are scaled
            so that the budget holds on average. By default every codeword spends the budget.
        list_size: Most paths of the polar list decoder, from 1 to 1024.
    """
    if receiver not in ("iterative", "published"):
        raise ValueError(f'receiver must be "iterative" or "published", not {receiver!r}')
    if crc_bits is None:
        crc_bits = 16 if receiver == "published" else 6
    if index_bits is None:
        index_bits = min(INDEX_BITS, link.payload_bits - 1)
    layout = Layout.fit(link, index_bits, crc_bits, code_length, power_levels, MIN_EXPANSION)
    require("list_size", list_size, 1, 1024)
    if receiver == "published":
        return _published(layout, list_size)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_blocks.indexed.assembly import assemble
    from urabench_odma.patterns import Patterns
    from urabench_odma.separator import PatternSeparator

    patterns = Patterns(layout)
    return assemble(layout, patterns, partial(PatternSeparator, patterns), list_size, [SOURCE])


def _published(layout: Layout, list_size: int) -> Scheme:
    from urabench_blocks.indexed.transmitter import Transmitter
    from urabench_odma.patterns import Patterns
    from urabench_odma.published import PlainCode, PublishedReceiver

    code, patterns = PlainCode(layout), Patterns(layout)
    transmitter, receiver = (
        Transmitter(code, patterns),
        PublishedReceiver(code, patterns, list_size),
    )
    # One frame compiles or loads the numba kernels, so that no measured frame is billed for it.
    signal = transmitter.encode(np.zeros((1, layout.link.payload_bits), dtype=np.uint8))
    receiver.decode(Reception(signal.T, 1e-3, active_users=1), np.random.default_rng(0))
    return Scheme(
        encoder=transmitter,
        decoder=receiver,
        average_power=len(set(layout.levels)) > 1,
        facts=layout.facts(),
        sources=[SOURCE],
    )
