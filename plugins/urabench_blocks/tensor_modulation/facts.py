"""What the report says about a tensor scheme."""

from uraBench import Fact
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.polar_code import TensorPolarCode
from urabench_blocks.tensor_modulation.transmitter import TensorEncoder

_POLAR_SOURCES = (
    'Arıkan, "Channel polarization: A method for constructing capacity-achieving codes for '
    'symmetric binary-input memoryless channels", IEEE Transactions on Information Theory, 2009',
    'Tal and Vardy, "List decoding of polar codes", IEEE Transactions on Information Theory, 2015',
)


def code_sources(encoder: TensorEncoder) -> tuple[str, ...]:
    """The papers behind an outer code that the scheme's own paper does not use."""
    return _POLAR_SOURCES if isinstance(encoder.codebook.code, TensorPolarCode) else ()


def facts(encoder: TensorEncoder, unique_users: int) -> list[Fact]:
    """`unique_users` is the uniqueness bound of one group."""
    codebook, code = encoder.codebook, encoder.codebook.code
    shape = " × ".join(map(str, codebook.shape))
    bits = " + ".join(str(constellation.bits) for constellation in codebook.constellations)
    if isinstance(code, TensorPolarCode):
        name = f"polar({code.length}, {code.message_bits}), CRC {code.check_bits}"
    else:
        name = f"BCH({code.length}, {code.message_bits}), t = {code.correctable}"
    return [
        Fact("uniqueness bound", encoder.groups * unique_users, limits_users=True),
        Fact("degrees of freedom per user", degrees_of_freedom(codebook.shape, codebook.rank)),
        Fact("tensor", shape if encoder.groups == 1 else f"{encoder.groups} groups of {shape}"),
        Fact("code", name),
        Fact("coded bits per mode", bits),
    ]
