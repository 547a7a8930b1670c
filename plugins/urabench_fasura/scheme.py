"""The factory of the `fasura` scheme."""

from typing import Literal

import numpy as np

from uraBench import Decoder, Fact, Link, Reception, Scheme
from urabench_blocks.sizes import require
from urabench_fasura.layout import Layout

FASURA = (
    'Gkagkos, Narayanan, Chamberland and Georghiades, "FASURA: A Scheme for Quasi-Static Massive '
    'MIMO Unsourced Random Access Channels", IEEE International Workshop on Signal Processing '
    "Advances in Wireless Communication (SPAWC), 2022"
)
BILINEAR_AMP = (
    'Parker, Schniter and Cevher, "Bilinear generalized approximate message passing—Part I: '
    'Derivation", IEEE Transactions on Signal Processing, 2014'
)


def build(
    link: Link,
    *,
    receiver: Literal["iterative", "published"] = "iterative",
    index_bits: int | None = None,
    crc_bits: int = 16,
    code_length: int | None = None,
    spreading: int | None = None,
    list_size: int = 64,
    iterations: int = 8,
) -> Scheme:
    """FASURA: pilots, spreading and a polar code, for Rayleigh fading with many antennas.

    At B = 100 and n = 3200 the defaults are the paper's: 16 index bits, a pilot of 896, and 256
    QPSK symbols spread by 9.

    Args:
        receiver: "published" is the paper's: LMMSE estimates of channels and symbols, repeated
            once with the decoded words as pilots. "iterative" is ours, and is stronger: it
            estimates both jointly by message passing.
        index_bits: Message bits that pick the pilot, spreading and interleaver, from 1 to 20.
            By default 16, or fewer for a short message or pilot.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24. The paper has 12 up to
            100 users, and 16 above.
        code_length: Length of the polar code, a power of two. By default the shortest with a
            rate of at most 1/4, or else the longest that fits.
        spreading: Chips for each QPSK symbol. The pilot takes the channel uses that are left,
            by default about 28%.
        list_size: Paths of the polar list decoder, from 1 to 1024.
        iterations: Most passes of channel and symbol estimation in a round, from 2 to 100.
            The published receiver ignores it.
    """
    if receiver not in ("iterative", "published"):
        raise ValueError(f'receiver must be "iterative" or "published", not {receiver!r}')
    layout = Layout.fit(link, index_bits, crc_bits, code_length, spreading)
    require("list_size", list_size, 1, 1024)
    require("iterations", iterations, 2, 100)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_fasura.published import PublishedReceiver
    from urabench_fasura.receiver import Receiver
    from urabench_fasura.transmitter import Transmitter

    transmitter = Transmitter(layout)
    decoder: Decoder
    if receiver == "published":
        decoder, sources = PublishedReceiver(transmitter, list_size), [FASURA]
    else:
        decoder, sources = Receiver(transmitter, list_size, iterations), [FASURA, BILINEAR_AMP]

    # One frame compiles or loads the numba kernels, so that no measured frame is billed for it.
    signal = transmitter.encode(np.zeros((1, link.payload_bits), dtype=np.uint8))
    decoder.decode(Reception(signal.T, 1e-3, active_users=1), np.random.default_rng(0))
    return Scheme(
        encoder=transmitter,
        decoder=decoder,
        facts=(
            Fact("index bits", layout.index_bits),
            Fact("pilot length", layout.pilot_length),
            Fact("polar code", f"({layout.code_length}, {layout.data_bits} + {crc_bits} CRC)"),
            Fact("chips per symbol", layout.spreading),
        ),
        sources=sources,
    )
