"""Sorting missed messages by their likely cause.

Weakness and a shared prefix count as causes only if the data show it: users beyond some threshold
must be missed clearly more often than the others.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtr, xlogy

from uraBench.diagnosis.users import FrameDetails

WHOLE, WEAK, PREFIX = "frames that failed as a whole", "weak users", "shared prefixes"
NEAR, REST = "near misses", "the rest"
# Of the two miss rates. A smaller ratio explains too little to be worth a name.
_RISK_RATIO = 3
# Of the likelihood-ratio statistic G. By chance, the best of 50 thresholds passes it about once in
# 1000 diagnoses.
_LEAST_EVIDENCE = 18
_THRESHOLDS = 50
# The chance that a word which has nothing to do with a message counts as a near miss of it.
_CHANCE = 0.01


def classify(frames: Sequence[FrameDetails], bits: int) -> tuple[np.ndarray, dict[str, str]]:
    """The cause for each user of all frames, or "" if it was decoded; and what each cause means."""
    users = {name: np.concatenate([f.users[name] for f in frames]) for name in frames[0].users}
    missed = users["missed"] > 0
    whole = np.concatenate([np.full(len(f.users["user"]), has_collapsed(f)) for f in frames])
    weakness = -np.nan_to_num(users["gain_db"] + users["energy_db"], nan=-300, neginf=-300).round(2)
    weak, weak_rate = _threshold(weakness[~whole], missed[~whole])
    prefix, prefix_rate = _threshold(users["shared_prefix"][~whole], missed[~whole])
    longest_list = max(frame.counts[2] for frame in frames)
    near = max(int((longest_list * bdtr(np.arange(bits), bits, 0.5) < _CHANCE).sum()) - 1, 1)
    risks = [(WEAK, weakness >= weak), (PREFIX, users["shared_prefix"] >= prefix)]
    risks = risks[:: 1 if weak_rate >= prefix_rate else -1]  # The stronger explanation first.
    tests = dict(
        [("", ~missed), (WHOLE, whole), *risks, (NEAR, users["distance_to_false"] <= near)]
    )
    no_sign = "No sign that such users are missed more often."
    meanings = {
        WHOLE: "More than half of the frame's users, and at least two, were missed.",
        WEAK: f"Gain times energy is {-weak:.1f} dB or less.".replace("-", "−")
        if weak_rate
        else no_sign,
        PREFIX: f"Another message has the same first {prefix:.0f} bits."
        if prefix_rate
        else no_sign,
        NEAR: f"A false word in the list differs from it in at most {near} of {bits} bits.",
        REST: "None of these.",
    }
    return np.select(list(tests.values()), list(tests), REST), meanings


def has_collapsed(frame: FrameDetails) -> bool:
    missed = frame.users["missed"]
    return bool(missed.sum() >= 2 and missed.mean() > 0.5)


def _threshold(risk: np.ndarray, missed: np.ndarray) -> tuple[float, float]:
    """The least risk of the group that is missed more often, and its miss rate; or (inf, 0)."""
    best = (float(_LEAST_EVIDENCE), np.inf, 0.0)
    levels = np.linspace(0, 1, _THRESHOLDS)
    for limit in (
        np.unique(np.quantile(risk[missed], levels, method="lower")) if missed.any() else ()
    ):
        high, low = missed[risk >= limit], missed[risk < limit]
        if len(low) and high.mean() >= _RISK_RATIO * low.mean():
            evidence = 2 * (_log_likelihood(high) + _log_likelihood(low) - _log_likelihood(missed))
            best = max(best, (evidence, float(limit), float(high.mean())))
    return best[1:]


def _log_likelihood(missed: np.ndarray) -> float:
    """Under one miss rate for all: Σ n·log(n / total) over the two outcomes."""
    counts = np.array([missed.sum(), (~missed).sum()])
    return float(xlogy(counts, counts / len(missed)).sum())
