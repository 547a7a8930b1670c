"""What the report says about a tensor scheme."""

from uraBench import Fact
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.transmitter import TensorEncoder


def facts(encoder: TensorEncoder, unique_users: int) -> list[Fact]:
    """`unique_users` is the uniqueness bound of one group."""
    codebook, code = encoder.codebook, encoder.codebook.code
    shape = " × ".join(map(str, codebook.shape))
    bits = " + ".join(str(constellation.bits) for constellation in codebook.constellations)
    return [
        Fact("uniqueness bound", encoder.groups * unique_users, limits_users=True),
        Fact("degrees of freedom per user", degrees_of_freedom(codebook.shape, codebook.rank)),
        Fact("tensor", shape if encoder.groups == 1 else f"{encoder.groups} groups of {shape}"),
        Fact("code", f"BCH({code.length}, {code.message_bits}), t = {code.correctable}"),
        Fact("coded bits per mode", bits),
    ]
