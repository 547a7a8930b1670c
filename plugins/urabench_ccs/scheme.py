"""The factory of the `ccs-amp` scheme."""

import math

from uraBench import Fact, Link, Scheme

SOURCE = (
    'Amalladinne, Pradhan, Rush, Chamberland and Narayanan, "Unsourced random access with coded '
    'compressed sensing: Integrating AMP and belief propagation", IEEE Transactions on '
    "Information Theory, 2022"
)
MIN_DATA_SECTIONS = 3
MIN_SECTION_BITS = 4
STANDARD_SECTION_BITS = 16
MAX_SECTION_BITS = 20
# The receiver holds about a dozen single-precision arrays with an entry for every column.
MAX_COLUMNS = 2**24


def build(
    link: Link, *, data_sections: int | None = None, iterations: int = 30, rounds: int = 10
) -> Scheme:
    """CCS-AMP: coded compressed sensing with message passing, for the real Gaussian channel.

    At B = 128 the defaults are the paper's: a ring of eight data and eight parity sections of 16
    bits, each sent as a column of a subsampled Hadamard matrix.

    Args:
        data_sections: Sections that share the payload, at least 3. As many again carry parity.
            By default the fewest that hold at most 16 bits each.
        iterations: Most AMP iterations in a round. A round ends sooner once AMP stalls.
        rounds: Most rounds of AMP and stitching. Each cancels the messages found so far, so 1
            means no cancellation.
    """
    if not link.real:
        raise ValueError(
            "ccs-amp is for the real Gaussian channel: set real = true "
            f"({link.channel_uses} complex uses are {2 * link.channel_uses} real ones)"
        )
    for name, value in (("iterations", iterations), ("rounds", rounds)):
        if not 1 <= value <= 1000:
            raise ValueError(f"{name} must be from 1 to 1000, not {value!r}")
    data_sections = _fit_sections(link.payload_bits, data_sections)

    # Imported here because numba and scipy would slow down every start of the command line.
    from urabench_ccs.receiver import Receiver
    from urabench_ccs.ring import RingCode
    from urabench_ccs.sensing import SensingMatrix
    from urabench_ccs.stitching import warm_up
    from urabench_ccs.transmitter import Transmitter

    code = RingCode(link.payload_bits, data_sections)
    matrix = SensingMatrix(code.sections, code.section_bits, link.channel_uses)
    warm_up()
    return Scheme(
        encoder=Transmitter(code, matrix),
        decoder=Receiver(code, matrix, iterations, rounds),
        average_power=True,
        facts=(
            Fact("sections", f"{data_sections} data + {data_sections} parity"),
            Fact("bits per section", code.section_bits),
            Fact("users that the outer code resolves", code.user_limit, limits_users=True),
        ),
        sources=[SOURCE],
    )


def _fit_sections(bits: int, wanted: int | None) -> int:
    fitting = [
        count
        for count in range(MIN_DATA_SECTIONS, bits // MIN_SECTION_BITS + 1)
        if (width := math.ceil(bits / count)) <= MAX_SECTION_BITS
        and 2 * count * 2**width <= MAX_COLUMNS
    ]
    standard = max(MIN_DATA_SECTIONS, math.ceil(bits / STANDARD_SECTION_BITS))
    if standard not in fitting:
        fewest = MIN_DATA_SECTIONS * MIN_SECTION_BITS
        most = MAX_COLUMNS // 2 ** (STANDARD_SECTION_BITS + 1) * STANDARD_SECTION_BITS
        raise ValueError(f"ccs-amp serves payload_bits from {fewest} to {most}, not {bits}")
    if wanted is not None and wanted not in fitting:
        raise ValueError(
            f"for {bits} bits, data_sections must be from {fitting[0]} to {fitting[-1]}, "
            f"not {wanted!r}"
        )
    return standard if wanted is None else int(wanted)
