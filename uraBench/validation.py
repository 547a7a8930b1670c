"""Checks on everything that a plugin returns, made in every frame."""

from collections.abc import Mapping

import numpy as np

from uraBench.contract import Bits, Link, Samples
from uraBench.errors import ContractError, ListTooLongError, NotFiniteError, OverBudgetError
from uraBench.wording import over_budget, too_long

# Room for rounding in single precision: 0.00004 dB.
ENERGY_TOLERANCE = 1e-5


def _numbers(output: object, who: str) -> Samples:
    try:
        array = np.asarray(output)
    except Exception as error:  # Such as a torch tensor that still needs its gradient.
        raise ContractError(
            f"the {who} returned {type(output).__name__}, which cannot be converted to an array: "
            f"{type(error).__name__}: {error}"
        ) from error
    if array.dtype.kind not in "biufc":
        raise ContractError(f"the {who} returned {type(output).__name__}; return a numeric array")
    # One dot product is the quickest way to see that all is well.
    if not (np.isfinite(np.vdot(array, array)) or np.isfinite(array).all()):
        raise NotFiniteError(f"the {who} returned NaN or infinite values; all must be finite")
    return array


def _samples(output: object, who: str, axes: str, shape: tuple[int, int], link: Link) -> Samples:
    array = _numbers(output, who)
    if array.shape != shape:
        raise ContractError(f"the {who} returned shape {array.shape}; return {axes} = {shape}")
    if not link.real:
        return array.astype(np.complex128)
    if np.iscomplexobj(array) and array.imag.any():
        raise ContractError(f"the {who} returned complex values; on a real link return real ones")
    return array.real.astype(np.float64)


def checked_signals(output: object, users: int, link: Link) -> Samples:
    """A private copy of the encoder's output, [K, n]."""
    return _samples(output, "encoder", "[K, n]", (users, link.channel_uses), link)


def checked_samples(output: object, link: Link, tail: object = 0) -> Samples:
    """A private copy of the channel's output, [n + tail, N]."""
    if not isinstance(tail, int | np.integer) or tail < 0:
        raise ContractError(f"the channel's tail_samples should be 0, 1, 2, ..., not {tail!r}")
    axes = "[n + tail_samples, N]" if tail else "[n, N]"
    return _samples(output, "channel", axes, (link.channel_uses + int(tail), link.antennas), link)


def checked_state(output: object) -> tuple[object, dict[str, Samples]]:
    """The samples, and a private copy of the state."""
    if not (isinstance(output, tuple) and len(output) == 2 and isinstance(output[1], Mapping)):
        raise ContractError(
            "the channel's transmit_with_state should return (samples, {name: array})"
        )
    return output[0], {name: _numbers(state, "channel").copy() for name, state in output[1].items()}


def checked_list(output: object, known_users: int | None, link: Link) -> Bits:
    """The decoder's output as uint8 [any, B]."""
    array = _numbers(output, "decoder")
    if array.shape == (0,):
        array = array.reshape(0, link.payload_bits)
    if array.ndim != 2 or array.shape[1] != link.payload_bits:
        raise ContractError(
            f"the decoder returned shape {array.shape}; "
            f"return [any, B] = (any, {link.payload_bits})"
        )
    if not ((array == 0) | (array == 1)).all():
        raise ContractError("the decoder returned values other than 0 and 1; return uint8 bits")
    if known_users is not None and len(array) > known_users:
        raise ListTooLongError(too_long(known_users))
    return (array == 1).astype(np.uint8)


def relative_energies(signals: Samples) -> Samples:
    """‖s‖²/n of each row: [K, n] -> [K]."""
    return np.vecdot(signals, signals).real / signals.shape[1]


def check_budget(energy: float, what: str = "a codeword") -> None:
    """Refuse a relative energy above 1."""
    if energy > 1 + ENERGY_TOLERANCE:
        raise OverBudgetError(over_budget(energy, what))
