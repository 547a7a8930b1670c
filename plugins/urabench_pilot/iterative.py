"""Our receiver for one slot: recruit -> refine -> list-decode -> verify, until nothing improves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate
from urabench_pilot.receiver import Found
from urabench_pilot.words import Words

# Headway is to lower the noise by this share, or to decode this share of the open users.
HEADWAY = 0.01
# Rounds that may pass without headway.
PATIENCE = 5
# Recruiting is costly, so it waits for a stall, or for the noise to fall by this share.
CLEARER = 0.06


class Progress(NamedTuple):
    """After a round: the lowest noise so far, and the number of words accepted so far."""

    noise: float
    words: int


class IterativeReceiver:
    def __init__(self, codebook: Codebook, list_size: int, rounds: int) -> None:
        self._codebook, self._list_size, self._rounds = codebook, list_size, rounds

    def __call__(self, slot: int, samples: NDArray, noise_variance: float) -> Found:
        joint = JointEstimate(self._codebook, slot, samples, noise_variance)
        words = Words(self._codebook, joint, self._list_size)
        rounds = _run(joint, words, self._rounds)
        joint.refine()  # The review needs the last words subtracted.
        if words.review() + words.dismiss_impostors():
            rounds += _run(joint, words, self._rounds - rounds)
        decoded = joint.candidates[joint.candidates.beliefs.is_decoded]
        return Found(decoded.messages, decoded.log_odds, rounds)


def _run(joint: JointEstimate, words: Words, most_rounds: int) -> int:
    """Cheap steps come first, and costly ones when those stall. Returns the rounds."""
    history = [Progress(joint.noise, 0)]
    recruited_at, is_stuck = np.inf, False
    while len(history) <= most_rounds:
        last, noise_before = history[-1], joint.noise
        recruits = is_stuck or joint.noise < (1 - CLEARER) * recruited_at
        if recruits:
            recruited_at = joint.noise
            joint.recruit()
            joint.refine()
        joint.refine()

        accepted_by_list = words.read()
        accepted = next(accepted_by_list)
        is_slow = abs(joint.noise - noise_before) < HEADWAY * noise_before
        open_users = joint.candidates.open_users()
        if is_slow and accepted <= HEADWAY * open_users:
            accepted += next(accepted_by_list)

        history.append(Progress(min(joint.noise, last.noise), last.words + accepted))
        is_stuck = is_slow and not accepted
        if (is_stuck and recruits) or _is_crawling(history, open_users):
            break
    return len(history) - 1


def _is_crawling(history: list[Progress], open_users: float) -> bool:
    """An overloaded frame yields a few words in each of very many rounds, and still fails."""
    if len(history) <= PATIENCE:
        return False
    then, now = history[-1 - PATIENCE], history[-1]
    is_slow = now.noise > (1 - HEADWAY) * then.noise
    return is_slow and now.words - then.words <= HEADWAY * open_users
