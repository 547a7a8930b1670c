"""TBM, block by block.

message -> code -> split -> Cube-Split symbols x₁ … x_d -> x₁ ⊗ … ⊗ x_d -> the user's group
samples -> canonical polyadic decomposition -> demap -> decode -> verify -> cancel, and again
"""

from typing import Literal

from uraBench import Link, Scheme
from urabench_blocks.numerology import USUAL_SPACING_KHZ
from urabench_blocks.synchronization import fit_synchronizer

# With fewer antennas, the default shape has three modes: a matrix alone separates nobody.
ANTENNAS_FOR_TWO_MODES = 4
MAX_DOMINANCE = 100
SOURCES = [
    'Decurninge, Land and Guillaud, "Tensor-Based Modulation for Unsourced Massive Random Access", '
    "IEEE Wireless Communications Letters, 2021"
]


def build(
    link: Link,
    *,
    shape: tuple[int, ...] | None = None,
    coded_bits: int | None = None,
    groups: int | None = None,
    grouping: Literal["hashed", "balanced"] = "hashed",
    solver: Literal["als", "gndl", "tensorly"] = "als",
    receiver: Literal["auto", "hard", "soft"] = "auto",
    sc_iterations: int = 8,
    code: Literal["bch", "polar"] = "bch",
    crc_bits: int | None = None,
    list_size: int | None = None,
    dominance: float | None = None,
    max_timing_offset_us: float = 0.0,
    max_frequency_offset_hz: float = 0.0,
    spacing_khz: float = USUAL_SPACING_KHZ,
    max_frequency_offset: float = 0.0,
) -> Scheme:
    """Tensor-based modulation: each user sends a Kronecker product of Cube-Split symbols.

    Args:
        link: A complex link.
        shape: [T1, ..., Td], with T1·...·Td·groups = n. By default two near-equal modes, or three
            with fewer than four antennas.
        coded_bits: Length of the outer code. By default the shortest BCH code that adds 7.5% and
            corrects two errors, or a polar code that adds half.
        groups: Users are split among so many groups, each with its own channel uses. By default
            one, or with the polar code as many as suit the link or the shape.
        grouping: "hashed" takes the group from the message. "balanced" deals users out evenly,
            which needs coordination.
        solver: "als" is damped alternating least squares, the quickest. "gndl" is Gauss-Newton
            with a dogleg trust region. "tensorly" is stock parafac, as in the authors' code.
        receiver: "hard" is the published one. "soft" adds coherent detection and soft decoding.
            "auto" is hard for the BCH code, and soft for the polar code, which needs it.
        sc_iterations: The most rounds of successive cancellation after the first decomposition.
        code: The outer code. "bch" is the paper's. "polar" has a CRC, list decoding and feedback,
            and other defaults for the shape, the groups and the dominance.
        crc_bits: Of the polar code. By default 12, or 8 with four or more hashed groups.
        list_size: Of the polar decoder. By default 32.
        dominance: The size of the entry in a symbol's cell. By default Cube-Split's 1, or with the
            polar code a larger size that suits each mode.
        max_timing_offset_us: On an OFDM grid, the receiver expects delays from 0 to this, and
            estimates each user's.
        max_frequency_offset_hz: On an OFDM grid, the receiver expects carrier offsets within
            ± this, and estimates each user's.
        spacing_khz: Of the grid. It turns those two ranges into phases.
        max_frequency_offset: On the `fading` channel, the receiver expects carrier offsets
            within ± this many cycles a frame, and estimates each user's.
    """
    # Imported here, so that listing the plugins does not load numba and scipy.
    from urabench_blocks.tensor.theory import kruskal_bound
    from urabench_blocks.tensor_modulation.decoder import TensorDecoder
    from urabench_blocks.tensor_modulation.design import Design, Published
    from urabench_blocks.tensor_modulation.facts import code_sources, facts

    if dominance is not None and not 1 <= dominance <= MAX_DOMINANCE:
        raise ValueError(f"dominance must be from 1 to {MAX_DOMINANCE}, not {dominance}")
    order = 2 if link.antennas >= ANTENNAS_FOR_TWO_MODES else 3
    synchronizer = fit_synchronizer(
        link,
        max_timing_offset_us=max_timing_offset_us,
        max_frequency_offset_hz=max_frequency_offset_hz,
        spacing_khz=spacing_khz,
        max_frequency_offset=max_frequency_offset,
    )
    design = Design(link, 1, order, shape, coded_bits, dominance, groups, grouping)
    encoder = design.encoder(code, crc_bits, list_size, Published(dominance=1.0, idle_rows=0))
    return Scheme(
        encoder=encoder,
        decoder=TensorDecoder(encoder, solver, receiver, sc_iterations, synchronizer),
        coordinated=encoder.coordinated,
        facts=facts(encoder, kruskal_bound(encoder.codebook.shape, link.antennas)),
        sources=[*SOURCES, *code_sources(encoder)],
    )
