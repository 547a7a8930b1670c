"""The `fading` channel: Rayleigh fading with any of five departures from it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uraBench import Link
from urabench_blocks.numerology import require_non_negative
from urabench_channels.antenna_array import ISOTROPIC_DEG, correlate, plane_waves
from urabench_channels.models import State, complex_gaussian

# Users lie within this azimuth of broadside: one sector of three.
SECTOR_DEG = 60.0
MAX_GAIN_SPREAD_DB = 100.0
# Users pass in groups with about this many gains, since short blocks need up to K·n·N of them.
GAINS_AT_ONCE = 2**22


class Users(NamedTuple):
    """What stays the same for a frame, each [K]: √p, θ and φ in radians, and f in cycles."""

    amplitudes: NDArray
    azimuths: NDArray
    phases: NDArray
    offsets: NDArray


def spread_amplitudes(levels: NDArray, gain_spread_db: float) -> NDArray:
    """Levels uniform over ±1 -> √p, where p is uniform in dB over ± the spread, and E p = 1."""
    log_spread = gain_spread_db * math.log(10) / 10
    mean_power = math.sinh(log_spread) / log_spread if log_spread else 1.0
    return np.sqrt(np.exp(log_spread * levels) / mean_power)


def require_gain_spread(gain_spread_db: float) -> None:
    if not 0 <= gain_spread_db <= MAX_GAIN_SPREAD_DB:
        raise ValueError(
            f"gain_spread_db must be from 0 to {MAX_GAIN_SPREAD_DB:g}, not {gain_spread_db!r}"
        )


@dataclass(frozen=True)
class FadingChannel:
    """Y[t] = Σ_k S[k, t]·exp(2πj·f_k·t/n)·h_k[⌊t/T⌋] + Z[t], with rows of N antennas and

    h_k[b] = √p_k·(√c·exp(jφ_k)·a(θ_k) + √(1 − c)·g_k[b]),   g_k[b] ~ CN(0, R(θ_k)).

    T is `coherence_uses`, c = k_factor/(k_factor + 1), a(θ) a plane wave, and E p = R[a, a] = 1.

    The first block's gains and the noise are drawn as `rayleigh` draws them, then every user's
    traits, needed or not, and last the later blocks. So all options meet the same draws.
    """

    link: Link
    gain_spread_db: float
    k_factor: float
    angular_spread_deg: float
    coherence_uses: int
    frequency_offset: float

    @property
    def equivalent_to(self) -> str | None:
        """The name of the channel with the same distribution on this link, if there is one."""
        impaired = self.gain_spread_db or self.k_factor or self._is_correlated or self._rotates
        return None if impaired or self._blocks > 1 else "rayleigh"

    def transmit(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> NDArray:
        return self._transmit(signals, noise_variance, rng, None)

    def transmit_with_state(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> tuple[NDArray, State]:
        """The samples of `transmit`, "gains" h and "frequency_offsets" f [K], in cycles a frame.

        The gains are [K, N], or [K, blocks, N] if a frame has several blocks.
        """
        state: State = {
            "gains": np.empty((len(signals), self._blocks, self.link.antennas), dtype=complex),
            "frequency_offsets": np.empty(len(signals)),
        }
        samples = self._transmit(signals, noise_variance, rng, state)
        if self._blocks == 1:
            state["gains"] = state["gains"][:, 0]
        return samples, state

    def _transmit(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator, state: State | None
    ) -> NDArray:
        """Fills in `state`, if there is one. Without it, only one group's gains are in memory."""
        antennas = self.link.antennas
        first_gains = complex_gaussian(rng, (len(signals), 1, antennas), 1.0)
        samples = complex_gaussian(rng, (self.link.channel_uses, antennas), noise_variance)
        traits = rng.uniform(-1, 1, (len(signals), len(Users._fields)))
        group_size = max(GAINS_AT_ONCE // (self._blocks * antennas), 1)
        for start in range(0, len(signals), group_size):
            group = slice(start, start + group_size)
            users = self._users(traits[group])
            later_gains = complex_gaussian(
                rng, (len(users.phases), self._blocks - 1, antennas), 1.0
            )
            gains = self._gains(users, np.concatenate([first_gains[group], later_gains], axis=1))
            if state is not None:
                state["gains"][group], state["frequency_offsets"][group] = gains, users.offsets
            rotated = self._rotate(users, signals[group])
            for block in range(self._blocks):
                uses = slice(block * self.coherence_uses, (block + 1) * self.coherence_uses)
                samples[uses] += rotated[:, uses].T @ gains[:, block]
        return samples

    @property
    def _blocks(self) -> int:
        return -(-self.link.channel_uses // self.coherence_uses)

    @property
    def _is_correlated(self) -> bool:
        return self.angular_spread_deg < ISOTROPIC_DEG and self.link.antennas > 1

    @property
    def _rotates(self) -> bool:
        return self.frequency_offset > 0 and self.link.channel_uses > 1

    def _users(self, traits: NDArray) -> Users:
        """From numbers that are uniform over ±1, [K, 4]."""
        level, azimuth, phase, offset = traits.T
        return Users(
            amplitudes=spread_amplitudes(level, self.gain_spread_db),
            azimuths=math.radians(SECTOR_DEG) * azimuth,
            phases=np.pi * phase,
            offsets=self.frequency_offset * offset,
        )

    def _gains(self, users: Users, gains: NDArray) -> NDArray:
        """h from independent CN(0, 1) gains [K, blocks, N], which it overwrites."""
        if self._is_correlated:
            correlate(gains, users.azimuths, self.angular_spread_deg)
        if self.k_factor:
            waves = plane_waves(users.azimuths, self.link.antennas)
            direct = np.exp(1j * users.phases)[:, None] * waves
            gains += math.sqrt(self.k_factor) * direct[:, None]
            gains /= math.sqrt(self.k_factor + 1)
        gains *= users.amplitudes[:, None, None]
        return gains

    def _rotate(self, users: Users, signals: NDArray) -> NDArray:
        if not self._rotates:
            return signals
        times = np.arange(self.link.channel_uses) / self.link.channel_uses
        return signals * np.exp(2j * np.pi * np.outer(users.offsets, times))


def fading(
    link: Link,
    *,
    gain_spread_db: float = 0.0,
    k_factor: float = 0.0,
    angular_spread_deg: float = ISOTROPIC_DEG,
    coherence_uses: int | None = None,
    frequency_offset: float = 0.0,
) -> FadingChannel:
    """Fading with unequal powers, a direct path, correlated antennas, blocks or frequency offsets.

    With no options it is `rayleigh`, sample for sample. The mean power gain is always 1.

    Args:
        gain_spread_db: Each user's power is uniform in dB over ± this, and scaled to a mean of 1.
        k_factor: The power of a direct path over that of the scattered ones, as a plain ratio.
            Each user has a direction of its own, at a half-wavelength linear array.
        angular_spread_deg: The deviation of the scattered waves from the user's direction. 0 is
            a single wave, so fully correlated antennas; 180 or more gives independent ones.
        coherence_uses: Scattered gains are drawn anew after so many channel uses. By default,
            and from n on, they hold for the frame.
        frequency_offset: Each user's carrier is off by a number of cycles in a frame that is
            uniform over ± this.
    """
    if link.real:
        raise ValueError("fading gains are complex: set real = false, or use the awgn channel")
    require_gain_spread(gain_spread_db)
    require_non_negative(
        k_factor=k_factor, angular_spread_deg=angular_spread_deg, frequency_offset=frequency_offset
    )
    uses = link.channel_uses if coherence_uses is None else coherence_uses
    if not (uses >= 1 and float(uses).is_integer()):
        raise ValueError(
            f"coherence_uses must be a positive whole number, not {uses!r}; "
            f"{link.channel_uses} or more keeps the gains for a whole frame"
        )
    return FadingChannel(
        link, gain_spread_db, k_factor, angular_spread_deg, int(uses), frequency_offset
    )
