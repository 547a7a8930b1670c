"""The factory of the `aloha` scheme."""

import numpy as np

from uraBench import Fact, Link, Reception, Scheme
from urabench_blocks.sizes import MAX_CODE_LENGTH, power_of_two_from, require

T_FOLD = (
    'Ordentlich and Polyanskiy, "Low complexity schemes for the random access Gaussian channel", '
    "IEEE International Symposium on Information Theory (ISIT), 2017"
)
REPLICAS = (
    'Liva, "Graph-Based Analysis and Optimization of Contention Resolution Diversity Slotted '
    'ALOHA", IEEE Transactions on Communications, 2011'
)
FADING = "Andreev, Marshakov and Frolov (T-fold ALOHA with polar codes and fading)"


def build(
    link: Link,
    *,
    slots: int | None = None,
    users_per_slot: int | None = None,
    replicas: int = 1,
    crc_bits: int = 16,
    list_size: int = 64,
) -> Scheme:
    """Slotted ALOHA: a polar codeword in a random slot, for the Gaussian channel or for fading.

    Args:
        slots: Equal parts of the frame. The code's length is the largest power of two that fits
            in a slot. By default as many as fit at a code rate of at most 1/4.
        users_per_slot: T of T-fold ALOHA: a slot in which the receiver finds more users yields
            nothing. 1 is the collision channel. By default there is no limit.
        replicas: Slots in which a user sends its codeword. They share the user's energy.
        crc_bits: Length of the CRC: 4, 6, 8, 10, 12, 14, 16 or 24.
        list_size: Paths of the polar list decoder, from 1 to 1024.
    """
    require("payload_bits for aloha", link.payload_bits, 1, MAX_CODE_LENGTH // 2)
    require("crc_bits", crc_bits, 4, 24)
    require("list_size", list_size, 1, 1024)
    if users_per_slot is not None:
        require("users_per_slot", users_per_slot, 1, link.channel_uses)
    slots, code_length = _divide_frame(int(link.channel_uses), link.payload_bits + crc_bits, slots)
    require(f"replicas in {slots} slot(s)", replicas, 1, slots)

    # Imported here because numba would slow down every start of the command line.
    from urabench_aloha.receiver import Receiver
    from urabench_aloha.transmitter import Transmitter
    from urabench_blocks.polar import CrcPolarCode

    # In a linear code the sum of three users' codewords would be a codeword too.
    code = CrcPolarCode(code_length, link.payload_bits, crc_bits, dynamic=True)
    transmitter = Transmitter(link, code, slots, replicas)
    receiver = Receiver(transmitter, users_per_slot, list_size)

    # One frame compiles or loads the numba kernels, so that no measured frame is billed for it.
    signal = transmitter.encode(np.zeros((1, link.payload_bits), dtype=np.uint8))
    receiver.decode(Reception(signal.T, 1e-3), np.random.default_rng(0))
    return Scheme(
        encoder=transmitter,
        decoder=receiver,
        facts=(
            Fact("slots", slots),
            Fact("replicas", replicas),
            Fact("polar code", f"({code_length}, {link.payload_bits} + {crc_bits} CRC)"),
        ),
        sources=[T_FOLD, *([REPLICAS] if replicas > 1 else []), *([] if link.real else [FADING])],
    )


def _divide_frame(uses: int, dimension: int, slots: int | None) -> tuple[int, int]:
    """The number of slots and the code's length, for a code with `dimension` input bits.

    >>> _divide_frame(30000, 116, None), _divide_frame(30000, 116, 100)
    ((58, 512), (100, 256))
    """
    shortest = power_of_two_from(dimension)
    if uses < shortest:
        raise ValueError(
            f"aloha needs at least {shortest} channel uses for {dimension} bits of message and "
            f"CRC, not {uses}: add uses, or send fewer bits"
        )
    if slots is None:
        slots = max(uses // (4 * shortest), 1)
    require(f"slots, of at least {shortest} uses each,", slots, 1, uses // shortest)
    longest = power_of_two_from(uses // slots + 1) // 2
    return slots, min(longest, MAX_CODE_LENGTH)
