"""What the receiver knows about one group, and how many users it expects to find there."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log, log1p

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.terms import energy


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

    def users_left(self, residual: NDArray, decoded: int, message_bits: int) -> int:
        """How many users the residual holds: exactly, or generously from its energy."""
        room = None if self.most_users is None else max(self.most_users - decoded, 0)
        if room is not None and self.count_is_exact:
            return room
        above_noise = energy(residual) - residual.size * self.noise_variance
        noise_spread = self.noise_variance * residual.size**0.5
        if above_noise + noise_spread < self.least_energy(self.noise_variance, message_bits):
            return 0
        users = max(above_noise / self.user_energy, 0)
        # The energy of one user varies by 1/√N of its mean.
        spread = (users / len(residual) + (noise_spread / self.user_energy) ** 2) ** 0.5
        estimate = max(ceil(min(users + 1.5 * spread, residual.size)), 1)
        return estimate if room is None else min(estimate, room)

    def least_energy(self, variance: float, message_bits: int) -> float:
        """The energy that a codeword must explain to be likelier sent than not.

        With Gaussian gains, the log-likelihood ratio of a signal that explains the energy E is
        ρ/(1 + ρ)·E/σ² − N·ln(1 + ρ) at an SNR of ρ per antenna. Its prior is 2^−B.
        """
        antennas = len(self.samples)
        snr = max(self.user_energy / (antennas * variance), 1e-9)
        return variance * (1 + 1 / snr) * (message_bits * log(2) + antennas * log1p(snr))
