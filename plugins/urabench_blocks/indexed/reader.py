"""Spends the list decoder's time in one frame: short lists first, and on the best prospects."""

import numpy as np

from urabench_blocks.indexed.code import IndexedCode
from urabench_blocks.indexed.evidence import Matched, prospects, word_log_odds
from urabench_blocks.indexed.words import Words

SHORTEST_LIST = 8
LIST_GROWTH = 4
# An index with less chance to decode is not tried.
MIN_CHANCE = 0.02
# An index is tried again with the same list once its information has moved by this many nats.
NEWS = 1.5
# List paths in one batch of attempts.
BATCH_PATHS = 1024
# A round ends once it has found this share of the missing users: cancelling helps the others.
ROUND_YIELD = 0.05


class Reader:
    def __init__(self, code: IndexedCode, list_size: int) -> None:
        self._code = code
        self._list_sizes = [list_size]
        while self._list_sizes[0] > SHORTEST_LIST:
            self._list_sizes.insert(0, max(self._list_sizes[0] // LIST_GROWTH, SHORTEST_LIST))
        # An index's information at its last attempt with each list size.
        self._tried_at = np.full((len(self._list_sizes), code.layout.index_count), -np.inf, "f4")

    def read(self, matched: Matched, missing: float) -> Words:
        """Words that pass the CRC, at most one for each index."""
        layout = self._code.layout
        load = missing / layout.index_count
        information, chances = prospects(matched, load, layout.data_bits)
        rows = np.argsort(-chances, kind="stable")[: np.count_nonzero(chances > MIN_CHANCE)]
        found = Words.none(layout)
        for list_size, tried_at in zip(self._list_sizes, self._tried_at, strict=True):
            rows = rows[~np.isin(matched.indices[rows], found.indices[~found.doubtful])]
            due = rows[np.abs(information[rows] - tried_at[matched.indices[rows]]) > NEWS]
            size = max(BATCH_PATHS // list_size, 1)
            for start in range(0, len(due), size):
                batch = due[start : start + size]
                tried_at[matched.indices[batch]] = information[batch]
                found += self._attempt(matched[batch], list_size, load)
                if np.count_nonzero(~found.doubtful) > ROUND_YIELD * missing:
                    return found.one_for_each_index()
        return found.one_for_each_index()

    def _attempt(self, matched: Matched, list_size: int, load: float) -> Words:
        data, passed = self._code.decode(matched.indices, 2 * matched.outputs, list_size)
        matched, data = matched[passed], data[passed]
        symbols = self._code.symbols(matched.indices, data)
        log_odds = word_log_odds(matched, symbols, load, self._code.layout.data_bits)
        return Words(matched.indices, data, symbols, log_odds)
