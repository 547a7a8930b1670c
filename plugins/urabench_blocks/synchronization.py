"""Estimates of a user's delay and carrier offset, which are phase ramps shared by all antennas.

At channel use i, a user with the offsets θ = (delay, carrier offset) is multiplied by

    ramp_i(θ) = exp(j·s_i·θ).

On subcarrier f and symbol t of an OFDM grid, s_i = 2π·(−f·Δf, t·T), with θ in µs and Hz. For the
carrier offset of the `fading` channel, s_i = 2π·(0, i/n), with θ in cycles a frame. A phase that is
common to all uses belongs to the user's gains, so ramps have the phase 0 at the centre of the uses.

A receiver tries each offset of `Synchronizer.grid` when it detects a user, and then calls
`Synchronizer.refine` as it learns the symbols. Nothing here imports numba or scipy.
"""

import numpy as np
from numpy.typing import NDArray

from uraBench import Link
from urabench_blocks import numerology

__all__ = ["Synchronizer", "fit_synchronizer"]

# Neighbours on the search grid differ by at most so many cycles over the uses. Halfway between
# two of them, a matched filter keeps sinc²(1/8) = 95% of its energy, and 98% on average.
GRID_STEP = 0.25
# A larger grid would take too much time and memory.
MAX_GRID = 1024


class Synchronizer:
    """Phase ramps over L channel uses, for offsets that are uniform from `low` to `high` [2].

    A user that is 1.5 µs late and 40 Hz off, seen without noise on 10 subcarriers by 40 symbols:

    >>> f, t = np.divmod(np.arange(400), 40)
    >>> slopes = 2 * np.pi * np.column_stack([-f * 0.015, t / 14e3])
    >>> synchronizer = Synchronizer(slopes, low=np.array([0, -100]), high=np.array([2, 100]))
    >>> matched = 1000j * np.exp(1j * slopes @ [1.5, 40])[None]
    >>> coarse = synchronizer.search(matched)
    >>> coarse.round(1).tolist()
    [[1.5, 66.7]]
    >>> fine = synchronizer.refine(coarse, matched * synchronizer.ramps(coarse).conj())
    >>> fine.round(1).tolist()
    [[1.5, 39.9]]

    Attributes:
        slopes: s [L, 2], in radians for each unit of the offsets, with a mean of 0.
    """

    def __init__(self, slopes: NDArray, low: NDArray, high: NDArray) -> None:
        self.slopes = (slopes - slopes.mean(axis=0)).astype(np.float32)
        self.low, self.high = low, high
        self._covariance = (self.slopes.T @ self.slopes).astype(float) / len(slopes)

    def at(self, uses: NDArray | slice) -> "Synchronizer":
        """For some of the uses, such as a slot or a tensor's mode, in the order given."""
        return Synchronizer(self.slopes[uses], self.low, self.high)

    def grid(self, step: float = GRID_STEP) -> NDArray[np.float64]:
        """The offsets to search, [G, 2], `step` cycles over the uses apart or less.

        An offset that these uses cannot show has one value: the middle of its range.
        """
        # L evenly spaced uses span √12 standard deviations.
        cycles = (self.high - self.low) * np.sqrt(12 * self._covariance.diagonal()) / (2 * np.pi)
        counts = np.maximum(np.ceil(cycles / step), 1)
        if counts.prod() > MAX_GRID:
            raise ValueError(
                f"the delays span {cycles[0]:.3g} cycles over a codeword and the carrier offsets "
                f"{cycles[1]:.3g}, which takes more than {MAX_GRID} trials to search: narrow their "
                "ranges, or shorten the codeword with more slots or groups"
            )
        shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts))
        return self.low + (self.high - self.low) * np.stack(shares, axis=-1).reshape(-1, 2)

    def ramps(self, offsets: NDArray, uses: NDArray | None = None) -> NDArray[np.complex64]:
        """Offsets [M, 2] -> [M, L]; or [M, U], at each user's own `uses` [M, U]."""
        offsets = offsets.astype(np.float32)
        if uses is None:
            phases = offsets @ self.slopes.T
        else:
            phases = (self.slopes.take(uses, axis=0) @ offsets[:, :, None])[:, :, 0]
        ramps = np.empty(phases.shape, dtype=np.complex64)
        ramps.real, ramps.imag = np.cos(phases), np.sin(phases)  # Far quicker than a complex exp.
        return ramps

    def search(self, matched: NDArray) -> NDArray[np.float64]:
        """The offsets on the grid with the greatest |Σ_i z_i·ramp_i(θ)*|: z [M, L] -> [M, 2].

        z is each user's received signal times the conjugate of its known or soft symbols.
        """
        grid = self.grid()
        return grid[np.abs(matched @ self.ramps(grid).conj().T).argmax(axis=1)]

    def refine(
        self, offsets: NDArray, matched: NDArray, uses: NDArray | None = None
    ) -> NDArray[np.float64]:
        """One Newton step from `offsets` θ [M, 2] to the most probable offsets.

        `matched` is z_i = (x_i·ramp_i(θ))*·(y_i·h*)/τ_i, for symbols x, known or soft, samples y,
        gains h and noise variances τ. It is [M, L]; or [M, U], at `uses` [M, U] that are spread
        over all L. With the common phase φ unknown, a change d of the offsets has the likelihood

            ln p = 2·Re Σ_i z_i·exp(−jφ − j·s_i·d),

        whose gradient is 2·Σ_i s_i·Im(z_i·exp(−jφ)), and whose curvature is 2·|Σ_i z_i|·Cov(s).
        The prior is a Gaussian with the mean and variance of the range. So a weak user stays near
        the middle, and a strong one may leave the range, as multipath adds to its delay.
        """
        total = matched.sum(axis=1)
        errors = (matched * np.exp(-1j * np.angle(total))[:, None]).imag
        if uses is None:
            gradients = 2 * errors @ self.slopes
        else:
            gradients = 2 * (errors[:, None] @ self.slopes.take(uses, axis=0))[:, 0]
        curvatures = 2 * np.abs(total)[:, None, None] * self._covariance

        # The step is (I + V·curvature)⁻¹·(V·gradient + middle − θ) for the prior's variances V.
        # This form also holds for a range of width 0.
        variances, middle = (self.high - self.low) ** 2 / 12, (self.high + self.low) / 2
        pulls = variances * gradients + middle - offsets
        steps = np.linalg.solve(np.eye(2) + variances[:, None] * curvatures, pulls[:, :, None])
        return offsets + steps[:, :, 0]


def fit_synchronizer(
    link: Link,
    *,
    max_timing_offset_us: float = 0.0,
    max_frequency_offset_hz: float = 0.0,
    spacing_khz: float = numerology.USUAL_SPACING_KHZ,
    max_frequency_offset: float = 0.0,
) -> Synchronizer | None:
    """Over all n uses of the link; None if every range is 0. Raises ValueError for bad options.

    The options are a scheme's. Their names differ from those of the channels' options, which
    could otherwise not be conditions in `[[scheme.when]]`.

    >>> link = Link(payload_bits=100, channel_uses=3200)
    >>> fit_synchronizer(link, max_frequency_offset=0.4).grid()[:, 1].round(2).tolist()
    [-0.3, -0.1, 0.1, 0.3]

    Args:
        max_timing_offset_us: On an OFDM grid, the receiver expects delays from 0 to this.
        max_frequency_offset_hz: On an OFDM grid, it expects carrier offsets within ± this.
        spacing_khz: Of the grid. It turns those two ranges into phases.
        max_frequency_offset: On the `fading` channel, it expects carrier offsets within ± this
            many cycles a frame.
    """
    numerology.require_positive(spacing_khz=spacing_khz)
    numerology.require_non_negative(
        max_timing_offset_us=max_timing_offset_us,
        max_frequency_offset_hz=max_frequency_offset_hz,
        max_frequency_offset=max_frequency_offset,
    )
    uses = np.arange(link.channel_uses)
    if max_timing_offset_us or max_frequency_offset_hz:
        name = "max_timing_offset_us" if max_timing_offset_us else "max_frequency_offset_hz"
        if max_frequency_offset:
            raise ValueError(
                f"max_frequency_offset is for fading, and {name} for ofdm: set only one"
            )
        subcarrier, symbol = np.divmod(uses, numerology.grid_shape(link, name)[1])
        megahertz = subcarrier * spacing_khz / 1e3
        cycles = [-megahertz, symbol * numerology.symbol_seconds(spacing_khz)]
    elif max_frequency_offset:
        cycles = [np.zeros(len(uses)), uses / len(uses)]
    else:
        return None
    carrier = max_frequency_offset_hz or max_frequency_offset
    return Synchronizer(
        2 * np.pi * np.column_stack(cycles),
        low=np.array([0.0, -carrier]),
        high=np.array([max_timing_offset_us, carrier], dtype=float),
    )
