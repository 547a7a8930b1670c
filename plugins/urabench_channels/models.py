"""Gaussian and quasi-static Rayleigh multiple-access channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uraBench import Link

# What a channel drew for a frame, by name. Each array has the users on its first axis.
State = dict[str, NDArray]


def complex_gaussian(rng: np.random.Generator, shape: tuple[int, ...], variance: float) -> NDArray:
    """Samples of CN(0, variance)."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(variance / 2)
    return parts.view(np.complex128)[..., 0]


@dataclass(frozen=True)
class GaussianChannel:
    """Y[t, a] = Σ_k S[k, t] + Z[t, a], with Z ~ N(0, σ²) on a real link and CN(0, σ²) otherwise.

    >>> channel = awgn(Link(payload_bits=1, channel_uses=2, real=True))
    >>> channel.transmit(np.array([[1.0, -1.0], [1.0, 1.0]]), 0.0, np.random.default_rng(1))
    array([[2.],
           [0.]])
    """

    link: Link

    def transmit(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> NDArray:
        shape = (self.link.channel_uses, self.link.antennas)
        if self.link.real:
            noise = np.sqrt(noise_variance) * rng.standard_normal(shape)
        else:
            noise = complex_gaussian(rng, shape, noise_variance)
        return signals.sum(axis=0)[:, None] + noise

    def transmit_with_state(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> tuple[NDArray, State]:
        """The samples of `transmit`, and "gains" [K, N], which are all 1."""
        gains = np.ones((len(signals), self.link.antennas), float if self.link.real else complex)
        return self.transmit(signals, noise_variance, rng), {"gains": gains}


@dataclass(frozen=True)
class RayleighChannel:
    """Y = Sᵀ·H + Z: S [K, n], gains H [K, N] ~ CN(0, 1) fixed for a frame, Z [n, N] ~ CN(0, σ²)."""

    link: Link

    def transmit(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> NDArray:
        return self.transmit_with_state(signals, noise_variance, rng)[0]

    def transmit_with_state(
        self, signals: NDArray, noise_variance: float, rng: np.random.Generator
    ) -> tuple[NDArray, State]:
        """The samples of `transmit`, and "gains" [K, N]."""
        gains = complex_gaussian(rng, (len(signals), self.link.antennas), 1.0)
        noise = complex_gaussian(rng, (self.link.channel_uses, self.link.antennas), noise_variance)
        return signals.T @ gains + noise, {"gains": gains}


def awgn(link: Link) -> GaussianChannel:
    """Gaussian channel, real or complex: each antenna hears the sum of all signals in noise."""
    return GaussianChannel(link)


def rayleigh(link: Link) -> RayleighChannel:
    """Quasi-static Rayleigh fading: independent CN(0, 1) gains, unknown to the receiver."""
    if link.real:
        raise ValueError("Rayleigh gains are complex: set real = false, or use the awgn channel")
    return RayleighChannel(link)
