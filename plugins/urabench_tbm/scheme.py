"""TBM, block by block.

message -> BCH -> split -> Cube-Split symbols x₁ … x_d -> x₁ ⊗ … ⊗ x_d -> the user's group
samples -> canonical polyadic decomposition -> demap -> BCH -> verify -> cancel, and again
"""

from typing import Literal

from uraBench import Link, Scheme

# With fewer antennas, the default shape has three modes: a matrix alone separates nobody.
ANTENNAS_FOR_TWO_MODES = 4


def build(
    link: Link,
    *,
    shape: tuple[int, ...] | None = None,
    coded_bits: int | None = None,
    groups: int = 1,
    grouping: Literal["hashed", "balanced"] = "hashed",
    solver: Literal["als", "gndl", "tensorly"] = "als",
    receiver: Literal["hard", "soft"] = "hard",
    sc_iterations: int = 8,
) -> Scheme:
    """Tensor-based modulation: each user sends a Kronecker product of Cube-Split symbols.

    Args:
        link: A complex link.
        shape: [T1, ..., Td], with T1·...·Td·groups = n. By default two near-equal modes, or three
            with fewer than four antennas.
        coded_bits: Length of the shortened BCH code. By default the shortest that adds 7.5% and
            corrects two errors.
        groups: Users are split among so many groups, each with its own channel uses.
        grouping: "hashed" takes the group from the message. "balanced" deals users out evenly,
            which needs coordination.
        solver: "als" is damped alternating least squares, the quickest. "gndl" is Gauss-Newton
            with a dogleg trust region. "tensorly" is stock parafac, as in the authors' code.
        receiver: "hard" is the published one. "soft" adds coherent detection and soft BCH decoding.
        sc_iterations: The most rounds of successive cancellation after the first decomposition.
    """
    # Imported here, so that listing the plugins does not load numba and scipy.
    from urabench_blocks.grassmann import cube_split
    from urabench_blocks.tensor.theory import kruskal_bound
    from urabench_blocks.tensor_modulation.codebook import TensorCodebook, split_bits
    from urabench_blocks.tensor_modulation.decoder import TensorDecoder
    from urabench_blocks.tensor_modulation.facts import facts
    from urabench_blocks.tensor_modulation.layout import fit_code, fit_shape
    from urabench_blocks.tensor_modulation.transmitter import TensorEncoder

    order = 2 if link.antennas >= ANTENNAS_FOR_TWO_MODES else 3
    shape = fit_shape(link, shape, groups, rank=1, order=order)

    code = fit_code(link, coded_bits)
    constellations = list(map(cube_split, shape, split_bits(code.length, shape)))
    encoder = TensorEncoder(
        TensorCodebook(code, constellations), link.channel_uses, groups, grouping
    )
    return Scheme(
        encoder=encoder,
        decoder=TensorDecoder(encoder, solver, receiver, sc_iterations),
        coordinated=encoder.coordinated,
        facts=facts(encoder, kruskal_bound(shape, link.antennas)),
    )
