"""BTDM, block by block.

message -> BCH -> split -> Grassmann symbols A [T₁, L], B [T₂, L] -> A·Bᵀ -> the user's group
samples -> block-term decomposition -> demap A, B -> BCH -> verify -> cancel, and again
"""

from typing import Literal

from uraBench import Link, Scheme

MAX_RANK = 8
MAX_DOMINANCE = 100


def build(
    link: Link,
    *,
    shape: tuple[int, ...] | None = None,
    coded_bits: int | None = None,
    rank: int = 2,
    dominance: float = 1.5,
    groups: int = 1,
    grouping: Literal["hashed", "balanced"] = "hashed",
    solver: Literal["als", "gndl"] = "als",
    receiver: Literal["hard", "soft"] = "hard",
    sc_iterations: int = 8,
) -> Scheme:
    """Block-term tensor modulation: each user sends a product of two Grassmann symbols.

    Args:
        link: A complex link.
        shape: [T1, T2], with T1·T2·groups = n. By default as square as n allows.
        coded_bits: Length of the shortened BCH code. By default the shortest that adds 7.5% and
            corrects two errors.
        rank: L, the dimension of the subspace that a symbol stands for. The paper's is 2.
        dominance: The paper's f, the size of a symbol's dominant entries; above √2.
        groups: Users are split among so many groups, each with its own channel uses.
        grouping: "hashed" takes the group from the message. "balanced" deals users out evenly,
            which needs coordination.
        solver: "als" is damped alternating least squares, the quickest. "gndl" is the paper's
            Gauss-Newton dogleg method.
        receiver: "hard" is the paper's. "soft" adds coherent detection and soft BCH decoding.
        sc_iterations: The most rounds of successive cancellation after the first decomposition.
    """
    # Imported here, so that listing the plugins does not load numba and scipy.
    from urabench_blocks.grassmann import GrassmannConstellation
    from urabench_blocks.tensor.theory import block_term_bound
    from urabench_blocks.tensor_modulation.codebook import TensorCodebook, split_bits
    from urabench_blocks.tensor_modulation.decoder import TensorDecoder
    from urabench_blocks.tensor_modulation.facts import facts
    from urabench_blocks.tensor_modulation.layout import fit_code, fit_shape
    from urabench_blocks.tensor_modulation.transmitter import TensorEncoder

    if not 1 <= rank <= MAX_RANK:
        raise ValueError(f"rank must be from 1 to {MAX_RANK}, not {rank}")
    if not 2**0.5 < dominance <= MAX_DOMINANCE:
        raise ValueError(f"dominance must be above √2 and at most {MAX_DOMINANCE}, not {dominance}")
    if shape is not None and len(shape) != 2:
        raise ValueError(f"shape must be two numbers [T1, T2], not {list(shape)}; tbm takes more")
    shape = fit_shape(link, shape, groups, rank=rank, order=2)

    code = fit_code(link, coded_bits)
    shares = split_bits(code.length, [dimension - rank for dimension in shape])
    constellations = [
        GrassmannConstellation(dimension, rank, bits, dominance)
        for dimension, bits in zip(shape, shares, strict=True)
    ]
    encoder = TensorEncoder(
        TensorCodebook(code, constellations), link.channel_uses, groups, grouping
    )
    return Scheme(
        encoder=encoder,
        decoder=TensorDecoder(encoder, solver, receiver, sc_iterations),
        coordinated=encoder.coordinated,
        facts=facts(encoder, block_term_bound(shape, rank, link.antennas)),
    )
