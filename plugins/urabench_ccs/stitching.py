"""From noisy sections to whole words: grow roots around the ring, and keep the likely words."""

import math

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_ccs.amp import Observation
from urabench_ccs.ring import RingCode, Table, Words

SPARE_ROOTS = 10
# Partial words kept for each root.
BEAM = 8
# A step tries this many of a section's best values, and so many more for each user.
SHORTLIST = 200
SHORTLIST_PER_USER = 2
# Natural logarithm of the odds at which a word is accepted.
MIN_LOG_ODDS = 0.0


def stitch(code: RingCode, observation: Observation, users: int, root: int) -> Words:
    """At most `users` words, grown from data section number `root`, likeliest first.

    A word's odds are K·2^−B times the product, over its sections, of posterior over prior
    probability of use. An accepted word is taken out of the counts, so that no later word can
    borrow its sections.
    """
    prior = min(users / code.size, 0.5)
    prior_log_odds = math.log(users) - code.payload_bits * math.log(2)

    def log_gains(counts: NDArray[np.float32]) -> NDArray[np.float32]:
        against = math.log(1 / prior - 1) - observation.llrs(counts)
        return -math.log(prior) - np.maximum(against, 0) - np.log1p(np.exp(-np.abs(against)))

    # The search takes the two asymptotes of log_gains in its place, and so overrates every word.
    scores = observation.llrs(observation.counts)
    code.rule_out_unused(scores, -np.inf)
    ranked = _best_values(scores, SHORTLIST + SHORTLIST_PER_USER * users)
    np.minimum(scores, -math.log(prior), out=scores)
    roots = min(users + SPARE_ROOTS, ranked.shape[1])
    words, totals = _grow(
        np.roll(scores, -2 * root, axis=0), np.roll(ranked, -2 * root, axis=0), roots, BEAM
    )
    words = np.roll(words[totals > MIN_LOG_ODDS - prior_log_odds], 2 * root, axis=1)
    exact = log_gains(observation.counts[np.arange(code.sections), words]).sum(axis=1)
    words = words[np.argsort(-exact, kind="stable")]

    counts, sections = observation.counts.copy(), np.arange(code.sections)
    accepted = np.zeros(len(words), dtype=bool)
    for row, word in enumerate(words):
        if prior_log_odds + log_gains(counts[sections, word]).sum() > MIN_LOG_ODDS:
            counts[sections, word] -= 1
            accepted[row] = True
    return words[accepted][:users]


def warm_up() -> None:
    """Compile or load the kernel, so that no frame is billed for it."""
    stitch(RingCode(12, 3), Observation(np.zeros((6, 16), dtype=np.float32), 1.0), 1, 0)


def _best_values(scores: Table, most: int) -> NDArray[np.int64]:
    """[L, M] -> [L, min(most, M)], best first."""
    most = min(most, scores.shape[1])
    best = np.argpartition(scores, -most, axis=1)[:, -most:]
    order = np.argsort(-np.take_along_axis(scores, best, axis=1), axis=1, kind="stable")
    return np.take_along_axis(best, order, axis=1)


@kernel()
def _grow(scores: NDArray, ranked: NDArray, roots: int, beam: int) -> tuple[NDArray, NDArray]:
    """Beam search from each of section 0's best values: words [roots·beam, L] and their scores.

    A step adds a parity section and the data section after it. Either fixes the other, so one
    of the two on its shortlist is enough. Places that stay empty score −inf.
    """
    sections, size = scores.shape
    words = np.zeros((roots * beam, sections), dtype=np.int64)
    totals = np.full(roots * beam, -np.inf)
    for root in range(roots):
        paths, sums = words[root * beam :][:beam], totals[root * beam :][:beam]
        first = ranked[0, root]
        paths[0, 0], sums[0] = first, scores[0, first]
        for section in range(2, sections, 2):
            parents, parent_sums = paths.copy(), sums.copy()
            sums[:] = -np.inf
            worst = 0
            for parent in range(beam):
                previous = parents[parent, section - 2]
                for rank in range(ranked.shape[1]):
                    listed_parity, listed_data = ranked[section - 1, rank], ranked[section, rank]
                    ceiling = scores[section - 1, listed_parity] + scores[section, listed_data]
                    if parent_sums[parent] + ceiling <= sums[worst]:
                        break
                    for data in (listed_data, listed_parity - previous & size - 1):
                        parity = previous + data & size - 1
                        closing = data + first & size - 1
                        total = parent_sums[parent] + scores[section - 1, parity]
                        total += scores[section, data]
                        if section == sections - 2:
                            total += scores[section + 1, closing] - scores[-1, ranked[-1, 0]]
                        if total > sums[worst] and not _holds(paths, sums, section, data, total):
                            for i in range(section - 1):
                                paths[worst, i] = parents[parent, i]
                            paths[worst, section - 1], paths[worst, section] = parity, data
                            paths[worst, -1], sums[worst] = closing, total
                            worst = int(sums.argmin())
        for path in range(beam):
            sums[path] += scores[-1, ranked[-1, 0]]
    return words, totals


@kernel(inline="always")
def _holds(paths: NDArray, sums: NDArray, section: int, data: int, total: float) -> bool:
    """Whether a path at least as good ends in the same value, and so has the same future."""
    found = False
    for path in range(len(sums)):
        found |= paths[path, section] == data and sums[path] >= total
    return found
