"""The factory of the `fasura` scheme."""

from uraBench import Fact, Link, Scheme
from urabench_blocks.sizes import require
from urabench_fasura.layout import Layout

SOURCES = (
    "Gkagkos, Narayanan, Chamberland and Georghiades, SPAWC 2022 (FASURA)",
    "Parker, Schniter and Cevher, IEEE Trans. Signal Processing 2014 (bilinear AMP)",
)


def build(
    link: Link,
    *,
    index_bits: int | None = None,
    crc_bits: int = 16,
    code_length: int | None = None,
    spreading: int | None = None,
    list_size: int = 64,
    iterations: int = 8,
) -> Scheme:
    """FASURA: pilots, spreading and a polar code, for Rayleigh fading with many antennas.

    At B = 100 and n = 3200 the defaults are the paper's: 16 index bits, a pilot of 896, and 256
    QPSK symbols spread by 9. The receiver estimates by message passing, which beats the paper's.

    Args:
        index_bits: Message bits that pick the pilot, spreading and interleaver, from 1 to 20.
            By default 16, or fewer for a short message or pilot.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24.
        code_length: Length of the polar code, a power of two. By default the shortest with a
            rate of at most 1/4, or else the longest that fits.
        spreading: Chips for each QPSK symbol. The pilot takes the channel uses that are left,
            by default about 28%.
        list_size: Paths of the polar list decoder, from 1 to 1024.
        iterations: Most passes of channel and symbol estimation in a round, from 2 to 100.
    """
    layout = Layout.fit(link, index_bits, crc_bits, code_length, spreading)
    require("list_size", list_size, 1, 1024)
    require("iterations", iterations, 2, 100)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_fasura.receiver import Receiver
    from urabench_fasura.transmitter import Transmitter

    receiver = Receiver(layout, list_size, iterations)
    receiver.warm_up()
    return Scheme(
        encoder=Transmitter(layout),
        decoder=receiver,
        facts=(
            Fact("index bits", layout.index_bits),
            Fact("pilot length", layout.pilot_length),
            Fact("polar code", f"({layout.code_length}, {layout.data_bits} + {crc_bits} CRC)"),
            Fact("chips per symbol", layout.spreading),
        ),
        sources=SOURCES,
    )
