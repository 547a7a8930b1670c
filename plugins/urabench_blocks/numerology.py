"""The timing of OFDM with the normal cyclic prefix of 5G NR, for channels and receivers alike."""

import math

from uraBench import Link

USUAL_SPACING_KHZ = 15.0
# The cyclic prefix at the usual spacing.
USUAL_PREFIX_US = 4.7


def symbol_seconds(spacing_khz: float) -> float:
    """T, with the cyclic prefix: 14 symbols take 1 ms at 15 kHz."""
    return 1e-3 / 14 * USUAL_SPACING_KHZ / spacing_khz


def cyclic_prefix_us(spacing_khz: float) -> float:
    return USUAL_PREFIX_US * USUAL_SPACING_KHZ / spacing_khz


def grid_shape(link: Link, needed_by: str) -> tuple[int, int]:
    """F subcarriers and S symbols. Use i is symbol i mod S of subcarrier i div S."""
    subcarriers = getattr(link, "subcarriers", None)
    if subcarriers is None:
        raise ValueError(f"{needed_by} needs an OFDM grid: set subcarriers in [link]")
    return subcarriers, link.channel_uses // subcarriers


def require_positive(**options: float) -> None:
    for name, value in options.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a finite number above 0, not {value!r}")


def require_non_negative(**options: float) -> None:
    for name, value in options.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}")
