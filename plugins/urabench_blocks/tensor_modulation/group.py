"""What the receiver knows about one group, and how many users it expects to find there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, log, log1p

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.terms import energy

OTHER_POWER_COST = 5.0  # −ln of the prior that a user's power is not the nominal one.
DOUBT = 1.5  # Users are sought while the noise's energy, this many deviations low, could hide one.


@dataclass(frozen=True)
class Group:
    """
    Attributes:
        samples: [N, n], one antenna a row.
        noise_variance: Of one sample; positive.
        user_energy: What a user with unit gains adds to ‖samples‖².
        most_users: An upper bound on the number of users, if there is one.
        count_is_exact: That bound is the number of users.
        admits: Which of some messages [K, B] may be sent in this group; None for all.
    """

    samples: NDArray[np.complex64]
    noise_variance: float
    user_energy: float
    most_users: int | None = None
    count_is_exact: bool = False
    admits: Callable[[NDArray], NDArray] | None = None

    @cached_property
    def energy(self) -> float:
        return energy(self.samples)

    @cached_property
    def transposed(self) -> NDArray[np.complex64]:
        """The samples as [n, N]."""
        return np.ascontiguousarray(self.samples.T)

    def users_left(
        self,
        residual: NDArray,
        decoded: int,
        message_bits: int,
        weakest: float = inf,
        residual_energy: float | None = None,
    ) -> int:
        """How many users to seek in the residual: all that are left, or a generous estimate.

        `weakest` is the least energy of a decoded user. The strong are decoded first, so those
        left are taken to be no stronger.
        """
        room = residual.size if self.most_users is None else max(self.most_users - decoded, 0)
        # The channel of each decoded user has absorbed the noise of N samples.
        noise = max(residual.size - decoded * len(residual), 0) * self.noise_variance
        above_noise = (energy(residual) if residual_energy is None else residual_energy) - noise
        noise_spread = self.noise_variance * residual.size**0.5
        least = self.least_energy(self.noise_variance, message_bits)
        if self.count_is_exact:
            estimate = inf
        elif above_noise + DOUBT * noise_spread < least:
            return 0
        else:
            typical = max(min(self.user_energy, weakest), least)
            users = max(above_noise / typical, 0)
            # The energy of one user varies by 1/√N of its mean.
            estimate = users + 1.5 * (users / len(residual) + (noise_spread / typical) ** 2) ** 0.5
        # However many users there are, the energy suffices for only so many that can be decoded.
        decodable = (above_noise + 4 * noise_spread) / least
        return min(max(ceil(min(estimate, decodable)), 1), room)

    def least_energy(self, variance: float, message_bits: int) -> float:
        """The energy that a codeword must explain to be likelier sent than not.

        With Gaussian gains, the log-likelihood ratio of a signal that explains the energy E is
        ρ/(1 + ρ)·E/σ² − N·ln(1 + ρ) at an SNR of ρ per antenna. Its prior is 2^−B. A user has the
        nominal ρ or, at some cost in prior, the ρ that suits it best: 1 + ρ = E/(N·σ²).
        """
        antennas, cost = len(self.samples), message_bits * log(2)
        snr = max(self.user_energy / (antennas * variance), 1e-9)
        nominal = (1 + 1 / snr) * (cost + antennas * log1p(snr))
        excess = best_snr = (cost + OTHER_POWER_COST) / antennas
        for _ in range(8):  # Solves ρ − ln(1 + ρ) = excess.
            best_snr = excess + log1p(best_snr)
        return variance * min(nominal, antennas * (1 + best_snr))
