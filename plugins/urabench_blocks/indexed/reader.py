"""Spends the list decoder's time in one frame: short lists first, and on the best prospects."""

import numpy as np

from urabench_blocks.indexed.code import IndexedCode, Indices
from urabench_blocks.indexed.evidence import Matched, prospects
from urabench_blocks.indexed.words import Words
from urabench_blocks.list_decoding import adaptive_attempts, list_sizes

SHORTEST_LIST = 8
LIST_GROWTH = 4
# An index with less chance to decode is not tried.
MIN_CHANCE = 0.003
# An index is tried again with the same list once its strength has moved by this many nats.
NEWS = 2.5
# List paths in one batch of attempts.
BATCH_PATHS = 1024
# A round ends once it has found this share of the missing users: cancelling helps the others.
ROUND_YIELD = 0.02
# Log-odds at which a word counts as found, and no longer list is tried in this round.
CONVINCING = 4.0


class Reader:
    def __init__(self, code: IndexedCode, list_size: int) -> None:
        self._code = code
        self._list_sizes = list_sizes(SHORTEST_LIST, list_size, LIST_GROWTH)
        # An index's strength at its last attempt with each list size.
        self._tried_at = np.full((len(self._list_sizes), code.layout.index_count), -np.inf, "f4")

    def revise(self, held: Words, matched: Matched, missing: float) -> Words:
        """Weigh the held words again, and look for new ones and for rivals of the doubtful.

        `matched` begins with a row for each held word.
        """
        load = missing / self._code.layout.index_count
        weighed = Words.weighed(matched[: len(held)], held.data, held.symbols, load)
        is_open = np.append(held.doubtful, np.ones(len(matched.indices) - len(held), dtype=bool))
        known = _convincing(held[held.doubtful])
        found = self._read(matched[is_open], known, load, ROUND_YIELD * missing)
        contested = (weighed[held.doubtful] + found).one_for_each_index()
        # What a sure word leaves on its index is another user's, and has not been tried.
        self._tried_at[:, contested.indices[~contested.doubtful]] = -np.inf
        return weighed[~held.doubtful] + contested

    def _read(self, matched: Matched, known: Indices, load: float, enough: float) -> Words:
        """Words that pass the CRC, until `enough` new indices have a convincing one."""
        layout = self._code.layout
        strengths, chances = prospects(matched, load, layout.data_bits)
        ranked = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances > MIN_CHANCE)]
        found = Words.none(layout)
        attempts = adaptive_attempts(
            self._list_sizes, lambda: ~np.isin(matched.indices[ranked], _convincing(found))
        )
        for (list_size, pending), tried_at in zip(attempts, self._tried_at, strict=True):
            rows = ranked[pending]
            due = rows[np.abs(strengths[rows] - tried_at[matched.indices[rows]]) > NEWS]
            size = max(BATCH_PATHS // list_size, 1)
            for start in range(0, len(due), size):
                batch = due[start : start + size]
                tried_at[matched.indices[batch]] = strengths[batch]
                found += self._attempt(matched[batch], list_size, load)
                if len(np.setdiff1d(_convincing(found), known)) > enough:
                    return found
        return found

    def _attempt(self, matched: Matched, list_size: int, load: float) -> Words:
        data, passed = self._code.decode(matched.indices, 2 * matched.outputs, list_size)
        matched, data = matched[passed], data[passed]
        return Words.weighed(matched, data, self._code.symbols(matched.indices, data), load)


def _convincing(words: Words) -> Indices:
    return words.indices[words.log_odds > CONVINCING]
