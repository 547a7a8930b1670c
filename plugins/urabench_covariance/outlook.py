"""When to give a frame up, so that overloaded and noisy ones cost only their first slots."""

import math

import numpy as np
from numpy.typing import NDArray

from urabench_covariance.evidence import LEVEL_PRIOR, Evidence
from urabench_covariance.layout import CLOSING_SLOTS, Layout

# A frame is hopeless once less than this share of its users is in sight.
LEAST_SHARE = 0.05
# No frame is given up before so many slots, since a lone user may fade in one.
TRIAL_SLOTS = 3
# From this share of the tree's user limit on, wrong paths keep their weight for many slots.
CROWDED = 0.5
# There a frame that decodes keeps likely paths for 0.4 of its users or more. That count is
# steady enough only with many users.
LEAST_LIKELY_SHARE = 0.3
MANY_USERS = 100


class Outlook:
    """Three counts of the users in sight, of which any may condemn the frame.

    - Columns with enough gain. A word starts at odds of K/2^B, so its gains must have a geometric
      mean of (2^B/K)^(1/L). Noise, or too many users, leaves no such columns.
    - The paths' total weight, which is the expected number of true ones.
    - In a crowded tree, the paths that are more likely than not.
    """

    def __init__(self, layout: Layout, users: float) -> None:
        log_odds = math.log(users) - layout.payload_bits * math.log(2)
        self._needed_gain = math.exp(-log_odds / layout.slots)
        self._users = users
        self._is_crowded = users >= max(CROWDED * layout.user_limit, MANY_USERS)
        self._last_trial = layout.slots - CLOSING_SLOTS
        self._good_columns: list[int] = []
        self._likely_paths: list[int] = []
        self.is_hopeless = False

    def observe(self, evidence: Evidence, weights: NDArray) -> None:
        """Take in one more slot, and the paths' weights after it."""
        self._good_columns.append(int((evidence.gains @ LEVEL_PRIOR > self._needed_gain).sum()))
        self._likely_paths.append(int((weights > 0.5).sum()))
        if TRIAL_SLOTS <= len(self._good_columns) <= self._last_trial:
            in_sight = min(float(np.mean(self._good_columns)), float(weights.sum()))
            likely = float(np.mean(self._likely_paths[-TRIAL_SLOTS:]))
            is_swamped = self._is_crowded and likely < LEAST_LIKELY_SHARE * self._users
            self.is_hopeless = is_swamped or in_sight < LEAST_SHARE * self._users
