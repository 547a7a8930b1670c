"""Our receiver for one slot: detect -> refine -> list-decode -> verify, until nothing improves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.synchronization import Synchronizer
from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate
from urabench_pilot.offsets import OffsetEstimator
from urabench_pilot.receiver import Found
from urabench_pilot.words import Words

# A round makes progress if it lowers the noise by this share, or decodes this share of the
# undecoded users.
MIN_PROGRESS = 0.01
# Rounds that may pass without progress.
MAX_STALLED_ROUNDS = 5
# Detection is costly, so it waits for a stall, or for the noise to fall by this share.
NOISE_DROP = 0.06


class Progress(NamedTuple):
    """After a round: the lowest noise so far, and the number of words accepted so far."""

    noise: float
    words: int


class IterativeReceiver:
    def __init__(
        self, codebook: Codebook, list_size: int, rounds: int, synchronizer: Synchronizer | None
    ) -> None:
        self._codebook, self._list_size, self._rounds = codebook, list_size, rounds
        self._offsets = [
            OffsetEstimator(codebook, slot, synchronizer) if synchronizer else None
            for slot in range(codebook.layout.slots)
        ]

    def __call__(self, slot: int, samples: NDArray, noise_variance: float) -> Found:
        joint = JointEstimate(self._codebook, slot, samples, noise_variance, self._offsets[slot])
        words = Words(self._codebook, joint, self._list_size)
        rounds = _run(joint, words, self._rounds)
        joint.refine()  # The review needs the last words subtracted.
        if words.review() + words.drop_false_candidates():
            rounds += _run(joint, words, self._rounds - rounds)
        decoded = joint.candidates[joint.candidates.beliefs.is_decoded]
        return Found(decoded.messages, decoded.log_odds, rounds)


def _run(joint: JointEstimate, words: Words, most_rounds: int) -> int:
    """Cheap steps come first, and costly ones when those stall. Returns the rounds."""
    history = [Progress(joint.noise, 0)]
    detected_at, is_stuck = np.inf, False
    while len(history) <= most_rounds:
        last, noise_before = history[-1], joint.noise
        detects = is_stuck or joint.noise < (1 - NOISE_DROP) * detected_at
        if detects:
            detected_at = joint.noise
            joint.detect()
            joint.refine()
        joint.refine()

        accepted_by_list = words.read()
        accepted = next(accepted_by_list)
        is_slow = abs(joint.noise - noise_before) < MIN_PROGRESS * noise_before
        undecoded_users = joint.candidates.undecoded_users()
        if is_slow and accepted <= MIN_PROGRESS * undecoded_users:
            accepted += next(accepted_by_list)

        history.append(Progress(min(joint.noise, last.noise), last.words + accepted))
        is_stuck = is_slow and not accepted
        if (is_stuck and detects) or _has_stalled(history, undecoded_users):
            break
    return len(history) - 1


def _has_stalled(history: list[Progress], undecoded_users: float) -> bool:
    """An overloaded frame yields a few words in each of very many rounds, and still fails."""
    if len(history) <= MAX_STALLED_ROUNDS:
        return False
    then, now = history[-1 - MAX_STALLED_ROUNDS], history[-1]
    is_slow = now.noise > (1 - MIN_PROGRESS) * then.noise
    return is_slow and now.words - then.words <= MIN_PROGRESS * undecoded_users
