"""The indices that a receiver takes to be in use, and all that it knows of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.polar import Bits
from urabench_pilot.codebook import Codebook, Indices
from urabench_pilot.sweep import Beliefs

SURE_LLR = 100


@dataclass(frozen=True)
class Candidates:
    """A table of M rows. Indexing with an array copies those rows, and + joins two tables.

    Attributes:
        indices: [M]. One recurs if several users have picked it.
        pilots: [M, pilot_length], times the phase ramps of the offsets.
        offsets: [M, 2], each user's delay and carrier offset, if the receiver estimates them.
        messages: [M, B], of the decoded rows.
        log_odds: [M], that those messages are right.
    """

    indices: Indices
    pilots: NDArray[np.complex64]
    offsets: NDArray[np.float64]
    messages: Bits
    log_odds: NDArray[np.float64]
    beliefs: Beliefs

    @classmethod
    def unknown(
        cls, codebook: Codebook, indices: Indices, antennas: int, with_ramps: bool
    ) -> "Candidates":
        count, layout = len(indices), codebook.layout
        beliefs = Beliefs(
            codebook.elements(indices),
            np.ones((count, layout.symbols if with_ramps else 0), dtype=np.complex64),
            np.zeros(count, dtype=bool),
            np.zeros((count, layout.code_length), dtype=np.float32),
            np.zeros((count, layout.symbols), dtype=np.complex64),
            np.zeros((count, antennas), dtype=np.complex64),
            *np.zeros((4, count)),
        )
        messages = np.zeros((count, layout.payload_bits), dtype=np.uint8)
        return cls(
            indices,
            codebook.pilots(indices),
            np.zeros((count, 2)),
            messages,
            np.zeros(count),
            beliefs,
        )

    def __getitem__(self, rows: NDArray) -> "Candidates":
        return _table([column[rows] for column in self._columns()])

    def __add__(self, other: "Candidates") -> "Candidates":
        pairs = zip(self._columns(), other._columns(), strict=True)
        return _table([np.concatenate(pair) for pair in pairs])

    def _columns(self) -> list[NDArray]:
        return [
            self.indices,
            self.pilots,
            self.offsets,
            self.messages,
            self.log_odds,
            *self.beliefs,
        ]

    def fix(self, rows: NDArray, symbols: NDArray[np.complex64]) -> None:
        """Take these rows' symbols as known, from the next pass on."""
        self.beliefs.is_decoded[rows] = True
        self.beliefs.llrs[rows] = SURE_LLR * symbols.view(np.float32)

    def subtracted_gains(self) -> NDArray[np.complex64]:
        return self.beliefs.weights.astype(np.float32)[:, None] * self.beliefs.gains

    def undecoded_users(self) -> float:
        """How many users are expected in the rows that are not decoded."""
        return float(self.beliefs.weights[~self.beliefs.is_decoded].sum())


def _table(columns: list[NDArray]) -> Candidates:
    indices, pilots, offsets, messages, log_odds, *beliefs = columns
    return Candidates(indices, pilots, offsets, messages, log_odds, Beliefs(*beliefs))
