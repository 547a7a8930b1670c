"""Our receiver for one slot: recruit -> refine -> list-decode -> verify, until nothing improves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate
from urabench_pilot.receiver import Found
from urabench_pilot.words import Words

PASSES = 1
PATIENCE = 5
SHORT_LIST = 32
# A round is slow unless it lowers the noise by this share, or accepts words that will.
HEADWAY = 0.01
# Recruiting is costly, so it waits for a slow round, or for the noise to fall by this share.
CLEARER = 0.06
# Log odds that a word needs. A wrong one blocks its user, so doubtful ones are taken last.
SURE = 16.0
LIKELY = 5.0
TRACE = False


class Progress(NamedTuple):
    """After a round: the lowest noise so far, and the words accepted so far."""

    noise: float
    words: int


def _is_crawling(history: list[Progress], open_users: float) -> bool:
    """An overloaded frame yields a few words in each of very many rounds, and still fails."""
    if len(history) <= PATIENCE:
        return False
    then, now = history[-1 - PATIENCE], history[-1]
    is_slow = now.noise > (1 - HEADWAY) * then.noise
    return is_slow and now.words - then.words < HEADWAY * open_users


class IterativeReceiver:
    def __init__(self, codebook: Codebook, list_size: int, rounds: int) -> None:
        self._codebook, self._list_size, self._rounds = codebook, list_size, rounds

    def __call__(self, slot: int, samples: NDArray, noise_variance: float) -> Found:
        joint = JointEstimate(self._codebook, slot, samples, noise_variance)
        words = Words(self._codebook, joint)
        history = [Progress(joint.noise, 0)]
        recruited_at, is_stuck = np.inf, False
        while len(history) <= self._rounds:
            recruits = is_stuck or joint.noise < (1 - CLEARER) * recruited_at
            if recruits:
                recruited_at = joint.noise
                joint.recruit()
            for _ in range(PASSES + recruits):
                joint.refine()

            words.propose(min(SHORT_LIST, self._list_size), is_long=False)
            accepted = words.accept(SURE)
            is_slow = joint.noise > (1 - HEADWAY) * history[-1].noise
            waiting = joint.open_users()
            if is_slow and accepted <= HEADWAY * waiting:
                words.propose(self._list_size, is_long=True)
                accepted += words.accept(SURE)
            if is_stuck and not accepted:
                accepted = words.accept(LIKELY)
            history.append(Progress(min(joint.noise, history[-1].noise), len(words.accepted)))
            if TRACE: print(len(history), round(joint.noise), len(joint.candidates.indices), round(waiting), len(words.accepted), recruits, is_slow)
            is_stuck = is_slow and not accepted
            if (is_stuck and recruits) or _is_crawling(history, waiting):
                break
        rounds = len(history) - 1
        return Found(words.messages(), np.array(list(words.accepted.values())), rounds)
