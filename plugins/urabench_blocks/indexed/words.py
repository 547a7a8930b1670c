"""Words that the list decoder has found, each with the odds that it was sent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from urabench_blocks.indexed.code import Floats, Indices
from urabench_blocks.indexed.evidence import Matched, soft_symbols, word_log_odds
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.polar import Bits

# Log-odds below which a word may yet give way to another on its index. They are high because a
# neighbour of the word sent looks far better than a random word would.
DOUBTFUL = 10.0


@dataclass(frozen=True)
class Words:
    """M words. `+` joins two such lists.

    Attributes:
        indices: [M].
        data: [M, data_bits].
        symbols: ±1 [M, code_length].
        log_odds: [M].
        means: [M, code_length], what to cancel: each symbol's mean, as the others tell it.
    """

    indices: Indices
    data: Bits
    symbols: Floats
    log_odds: NDArray[np.float64]
    means: Floats

    @classmethod
    def none(cls, layout: Layout) -> "Words":
        return cls(
            np.zeros(0, dtype=np.int64),
            np.zeros((0, layout.data_bits), dtype=np.uint8),
            np.zeros((0, layout.code_length), dtype=np.float32),
            np.zeros(0),
            np.zeros((0, layout.code_length), dtype=np.float32),
        )

    @classmethod
    def weighed(cls, matched: Matched, data: Bits, symbols: Floats, load: float) -> "Words":
        log_odds = word_log_odds(matched, symbols, load, data.shape[1])
        return cls(
            matched.indices, data, symbols, log_odds, soft_symbols(matched, symbols, log_odds)
        )

    @property
    def variances(self) -> Floats:
        """[M]: the share of a word's energy that cancelling its means leaves."""
        return 1 - np.mean(self.means**2, axis=1)

    @property
    def probabilities(self) -> Floats:
        return expit(self.log_odds).astype(np.float32)

    @property
    def doubtful(self) -> NDArray[np.bool_]:
        return self.log_odds < DOUBTFUL

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, rows: NDArray | slice) -> "Words":
        return Words(*(field[rows] for field in vars(self).values()))

    def __add__(self, other: "Words") -> "Words":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Words(*map(np.concatenate, pairs))

    def likeliest_first(self) -> "Words":
        return self[np.argsort(-self.log_odds, kind="stable")]

    def one_for_each_index(self) -> "Words":
        ranked = self.likeliest_first()
        return ranked[np.unique(ranked.indices, return_index=True)[1]]
