"""The `ofdm` channel: multipath fading on a grid, with a delay and a carrier offset per user."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from uraBench import Link
from urabench_blocks import numerology
from urabench_channels.impairments import GAINS_AT_ONCE, require_gain_spread, spread_amplitudes
from urabench_channels.models import State, complex_gaussian
from urabench_channels.profiles import MAX_PATHS, PROFILES, paths

# An offset of ε spacings leaks about (πε)²/3 of the power to other subcarriers: −21 dB here.
MAX_OFFSET_IN_SPACINGS = 0.05


@dataclass(frozen=True)
class OfdmChannel:
    """Y[f, t] = Σ_k S[k, f, t]·H_k(f, t) + Z[f, t] on subcarrier f and symbol t, with N antennas:

    H_k(f, t) = √p_k·exp(2πj·ν_k·t·T)·Σ_p a_kp·exp(−2πj·f·Δf·(τ_p + δ_k)),   a_kp ~ CN(0, P_p·I).

    The sums Σ_p a_kp and the noise are drawn as `rayleigh` draws its gains and noise. Then come
    every user's traits and the most paths of any profile. So all options meet the same draws.
    """

    link: Link
    subcarriers: int
    profile: str
    delay_spread_ns: float
    subcarrier_spacing_khz: float
    timing_offset_us: float
    frequency_offset_hz: float
    gain_spread_db: float

    @property
    def equivalent_to(self) -> str | None:
        """The name of the channel with the same distribution on this link, if there is one."""
        varies_in_frequency = self.longest_delay_us > 0 and self.subcarriers > 1
        varies_in_time = self.frequency_offset_hz > 0 and self._symbols > 1
        return None if varies_in_frequency or varies_in_time or self.gain_spread_db else "rayleigh"

    @property
    def longest_delay_us(self) -> float:
        """Of the last path of the latest user."""
        delays_ns, _ = paths(self.profile, self.delay_spread_ns)
        return self.timing_offset_us + float(delays_ns.max()) / 1e3

    def transmit(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> NDArray:
        return self._transmit(signals, noise_variance, rng, None)[0]

    def transmit_with_state(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> tuple[NDArray, State]:
        """The samples of `transmit`, and the state.

        "gains" is H_k(f, 0) [K, F, N]; "timing_offsets_us" is δ and "frequency_offsets_hz" ν [K].
        """
        gains = np.empty((len(signals), self.subcarriers, self.link.antennas), dtype=complex)
        samples, offsets = self._transmit(signals, noise_variance, rng, gains)
        return samples, {"gains": gains, **offsets}

    @property
    def _symbols(self) -> int:
        return self.link.channel_uses // self.subcarriers

    def _transmit(
        self,
        signals: NDArray,
        noise_variance: float,
        rng: np.random.Generator,
        all_gains: NDArray | None,
    ) -> tuple[NDArray, State]:
        """Fills in `all_gains`, if given. Without it, only one group's gains are in memory."""
        users, antennas, grid = len(signals), self.link.antennas, (self.subcarriers, self._symbols)
        flat_gains = complex_gaussian(rng, (users, 1, antennas), 1.0)
        samples = complex_gaussian(rng, (*grid, antennas), noise_variance)
        levels, lateness, detuning = rng.uniform(-1, 1, (users, 3)).T
        amplitudes = spread_amplitudes(levels, self.gain_spread_db)
        delays_us = self.timing_offset_us * (lateness + 1) / 2
        offsets_hz = self.frequency_offset_hz * detuning

        times = np.arange(self._symbols) * numerology.symbol_seconds(self.subcarrier_spacing_khz)
        group_size = max(GAINS_AT_ONCE // (max(self.subcarriers, MAX_PATHS) * antennas), 1)
        for start in range(0, users, group_size):
            group = slice(start, start + group_size)
            gains = self._multipath(flat_gains[group], rng)
            gains *= (amplitudes[group, None] * self._delay_ramps(delays_us[group]))[:, :, None]
            if all_gains is not None:
                all_gains[group] = gains
            rotations = np.exp(2j * np.pi * np.outer(offsets_hz[group], times))
            rotated = signals[group].reshape(-1, *grid) * rotations[:, None]
            samples += rotated.transpose(1, 2, 0) @ gains.transpose(1, 0, 2)
        offsets = {"timing_offsets_us": delays_us, "frequency_offsets_hz": offsets_hz}
        return samples.reshape(-1, antennas), offsets

    def _multipath(self, flat_gains: NDArray, rng: np.random.Generator) -> NDArray:
        """Σ_p a_p·exp(−2πj·f·Δf·τ_p) [M, F, N], for paths that sum to `flat_gains` h [M, 1, N].

        With independent w_p ~ CN(0, P_p), the a_p = w_p + P_p·(h − Σ_q w_q) sum to h, and are
        independent and CN(0, P_p) as well.
        """
        delays_ns, powers = paths(self.profile, self.delay_spread_ns)
        draws = complex_gaussian(rng, (len(flat_gains), MAX_PATHS, self.link.antennas), 1.0)
        path_gains = np.sqrt(powers)[:, None] * draws[:, : len(powers)]
        path_gains += powers[:, None] * (flat_gains - path_gains.sum(axis=1, keepdims=True))
        return self._delay_ramps(delays_ns / 1e3).T @ path_gains

    def _delay_ramps(self, delays_us: NDArray) -> NDArray:
        """exp(−2πj·f·Δf·delay): [M] -> [M, F]."""
        frequencies_mhz = np.arange(self.subcarriers) * self.subcarrier_spacing_khz / 1e3
        return np.exp(-2j * np.pi * np.outer(delays_us, frequencies_mhz))


def ofdm(
    link: Link,
    *,
    profile: Literal["flat", "TDL-A", "TDL-B", "TDL-C"] = "TDL-C",
    delay_spread_ns: float = 300.0,
    subcarrier_spacing_khz: float = numerology.USUAL_SPACING_KHZ,
    timing_offset_us: float = 0.0,
    frequency_offset_hz: float = 0.0,
    gain_spread_db: float = 0.0,
) -> OfdmChannel:
    """Multipath fading on an OFDM grid, with users that are late and off frequency.

    It needs `subcarriers` in the link. The model has no interference between symbols or between
    subcarriers, so it refuses delays and offsets that would cause much. The mean power gain is 1.

    Args:
        profile: A tapped delay line of 3GPP TR 38.901, or "flat" for a single path.
        delay_spread_ns: The rms delay spread of the profile. It has no effect on "flat".
        subcarrier_spacing_khz: It also sets the durations: at 15, a symbol takes 1/14 ms, and its
            cyclic prefix 4.7 µs.
        timing_offset_us: Each user's delay is uniform from 0 to this. With the delay of the last
            path, it must fit into the cyclic prefix.
        frequency_offset_hz: Each user's carrier offset is uniform over ± this, which may be up to
            5% of the spacing.
        gain_spread_db: Each user's power is uniform in dB over ± this, and scaled to a mean of 1.
    """
    if link.real:
        raise ValueError("OFDM gains are complex: set real = false, or use the awgn channel")
    subcarriers, _ = numerology.grid_shape(link, "the ofdm channel")
    if profile not in PROFILES:
        raise ValueError(f"profile must be one of {', '.join(PROFILES)}, not {profile!r}")
    require_gain_spread(gain_spread_db)
    numerology.require_positive(subcarrier_spacing_khz=subcarrier_spacing_khz)
    numerology.require_non_negative(
        delay_spread_ns=delay_spread_ns,
        timing_offset_us=timing_offset_us,
        frequency_offset_hz=frequency_offset_hz,
    )
    channel = OfdmChannel(
        link,
        subcarriers,
        profile,
        delay_spread_ns,
        subcarrier_spacing_khz,
        timing_offset_us,
        frequency_offset_hz,
        gain_spread_db,
    )
    _require_orthogonality(channel)
    return channel


def _require_orthogonality(channel: OfdmChannel) -> None:
    spacing_khz = channel.subcarrier_spacing_khz
    prefix_us = numerology.cyclic_prefix_us(spacing_khz)
    if channel.longest_delay_us > prefix_us:
        raise ValueError(
            f"the last path arrives up to {channel.longest_delay_us:.4g} µs late, beyond the "
            f"cyclic prefix of {prefix_us:.4g} µs at {spacing_khz:g} kHz, and the model has no "
            "interference between symbols: lower timing_offset_us, delay_spread_ns or "
            "subcarrier_spacing_khz"
        )
    limit_hz = MAX_OFFSET_IN_SPACINGS * 1e3 * spacing_khz
    if channel.frequency_offset_hz > limit_hz:
        raise ValueError(
            f"frequency_offset_hz must be at most {limit_hz:g}, which is "
            f"{MAX_OFFSET_IN_SPACINGS:.0%} of the spacing, not {channel.frequency_offset_hz:g}: "
            "the model has no interference between subcarriers"
        )
