"""BTDM, block by block.

message -> code -> split -> Grassmann symbols A [T₁, L], B [T₂, L] -> A·Bᵀ -> the user's group
samples -> block-term decomposition -> demap A, B -> decode -> verify -> cancel, and again
"""

from typing import Literal

from uraBench import Link, Scheme
from urabench_blocks.numerology import USUAL_SPACING_KHZ
from urabench_blocks.synchronization import fit_synchronizer

MAX_RANK = 8
MAX_DOMINANCE = 100
SOURCES = [
    'Luan, Wu, Liang, Zhang, Han and Bai, "A Tensor-BTD-based Modulation for Massive Unsourced '
    'Random Access", arXiv 2112.02629, 2021'
]


def build(
    link: Link,
    *,
    shape: tuple[int, ...] | None = None,
    coded_bits: int | None = None,
    rank: int = 2,
    dominance: float | None = None,
    groups: int | None = None,
    grouping: Literal["hashed", "balanced"] = "hashed",
    solver: Literal["als", "gndl"] = "als",
    receiver: Literal["auto", "hard", "soft"] = "auto",
    sc_iterations: int = 8,
    code: Literal["bch", "polar"] = "bch",
    crc_bits: int | None = None,
    list_size: int | None = None,
    max_timing_offset_us: float = 0.0,
    max_frequency_offset_hz: float = 0.0,
    spacing_khz: float = USUAL_SPACING_KHZ,
    max_frequency_offset: float = 0.0,
) -> Scheme:
    """Block-term tensor modulation: each user sends a product of two Grassmann symbols.

    Args:
        link: A complex link.
        shape: [T1, T2], with T1·T2·groups = n. By default as square as n allows.
        coded_bits: Length of the outer code. By default the shortest BCH code that adds 7.5% and
            corrects two errors, or a polar code that adds half.
        rank: L, the dimension of the subspace that a symbol stands for. The paper's is 2.
        dominance: The paper's f, the size of a symbol's dominant entries; above √2. By default 1.5,
            or with the polar code a size that suits each mode.
        groups: Users are split among so many groups, each with its own channel uses. By default
            one, or with the polar code as many as suit the link or the shape.
        grouping: "hashed" takes the group from the message. "balanced" deals users out evenly,
            which needs coordination.
        solver: "als" is damped alternating least squares, the quickest. "gndl" is the paper's
            Gauss-Newton dogleg method.
        receiver: "hard" is the paper's. "soft" adds coherent detection and soft decoding.
            "auto" is hard for the BCH code, and soft for the polar code, which needs it.
        sc_iterations: The most rounds of successive cancellation after the first decomposition.
        code: The outer code. "bch" is the paper's. "polar" has a CRC, list decoding and feedback,
            and other defaults for the shape, the groups and the dominance.
        crc_bits: Of the polar code. By default 12, or 8 with four or more hashed groups.
        list_size: Of the polar decoder. By default 32.
        max_timing_offset_us: On an OFDM grid, the receiver expects delays from 0 to this, and
            estimates each user's.
        max_frequency_offset_hz: On an OFDM grid, the receiver expects carrier offsets within
            ± this, and estimates each user's.
        spacing_khz: Of the grid. It turns those two ranges into phases.
        max_frequency_offset: On the `fading` channel, the receiver expects carrier offsets
            within ± this many cycles a frame, and estimates each user's.
    """
    # Imported here, so that listing the plugins does not load numba and scipy.
    from urabench_blocks.tensor.theory import block_term_bound
    from urabench_blocks.tensor_modulation.decoder import TensorDecoder
    from urabench_blocks.tensor_modulation.design import Design, Published
    from urabench_blocks.tensor_modulation.facts import code_sources, facts

    if not 1 <= rank <= MAX_RANK:
        raise ValueError(f"rank must be from 1 to {MAX_RANK}, not {rank}")
    if dominance is not None and not 2**0.5 < dominance <= MAX_DOMINANCE:
        raise ValueError(f"dominance must be above √2 and at most {MAX_DOMINANCE}, not {dominance}")
    if shape is not None and len(shape) != 2:
        raise ValueError(f"shape must be two numbers [T1, T2], not {list(shape)}; tbm takes more")
    synchronizer = fit_synchronizer(
        link,
        max_timing_offset_us=max_timing_offset_us,
        max_frequency_offset_hz=max_frequency_offset_hz,
        spacing_khz=spacing_khz,
        max_frequency_offset=max_frequency_offset,
    )
    design = Design(link, rank, 2, shape, coded_bits, dominance, groups, grouping)
    encoder = design.encoder(code, crc_bits, list_size, Published(dominance=1.5, idle_rows=rank))
    return Scheme(
        encoder=encoder,
        decoder=TensorDecoder(encoder, solver, receiver, sc_iterations, synchronizer),
        coordinated=encoder.coordinated,
        facts=facts(encoder, block_term_bound(encoder.codebook.shape, rank, link.antennas)),
        sources=[*SOURCES, *code_sources(encoder)],
    )
