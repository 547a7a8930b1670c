"""What one index's symbols say: whether it is active, and whether a word was sent on it.

With all other indices treated as Gaussian noise, symbol i gives the matched output
h_i = s_i·x_i + N(0, s_i), where s_i is its SNR and x_i the sum of the ±1 that users sent on this
index. So 2·h_i is a lone user's LLR. Logarithms are natural.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr

from urabench_blocks.indexed.code import Floats, Indices

LN_2 = math.log(2)
# The list decoder has looked for the likeliest other words too, so those left weigh less than
# random ones would: this is the logarithm of their share.
UNLISTED = -1.0
# An index that is less likely to be active is not followed.
MIN_ACTIVITY = 1e-3


@dataclass(frozen=True)
class Matched:
    """The matched outputs of M indices.

    Attributes:
        indices: [M].
        outputs: h [M, code_length].
        snrs: s [M, code_length], or [M, 1] where all symbols fare alike.
    """

    indices: Indices
    outputs: Floats
    snrs: Floats

    def __getitem__(self, rows: NDArray | slice) -> "Matched":
        return Matched(self.indices[rows], self.outputs[rows], self.snrs[rows])


def log_cosh(values: NDArray) -> Floats:
    sizes = np.abs(values)
    # The limit spares exp its slow subnormal results.
    return sizes + np.log(0.5 + 0.5 * np.exp(-2 * np.minimum(sizes, 20)))


def symbol_scores(outputs: Floats, snrs: Floats) -> NDArray:
    """ln p(h | one user) / p(h | none) for each symbol, whatever its sign."""
    return log_cosh(outputs) - snrs / 2


def likeliest(scores: Floats, load: float, most: int) -> Indices:
    """At most `most` indices worth following, given each one's log-likelihood ratio of a user."""
    likely = np.flatnonzero(scores > math.log(MIN_ACTIVITY / load))
    if len(likely) > most:
        likely = np.sort(likely[np.argpartition(-scores[likely], most)[:most]])
    return likely[np.argsort(-scores[likely], kind="stable")]


def word_log_odds(matched: Matched, symbols: Floats, load: float, data_bits: int) -> NDArray:
    """ln P(sent) / P(not sent) for the words ±1 [M, code_length] -> [M].

    The number of users on an index is Poisson with mean `load`. The word is there alone or with one
    other; or else there are no, one or two others. Other words count as random signs.
    """
    outputs, snrs, log_load = matched.outputs, matched.snrs, math.log(load)
    word = log_load - data_bits * LN_2 + _total(symbols * outputs - snrs / 2)
    companion = log_load + _total(symbol_scores(outputs - snrs * symbols, snrs))
    one_other = UNLISTED + log_load + _total(symbol_scores(outputs, snrs))
    # Two users cancel or add up to ±2, and ln(½ + ½·e^z) = z/2 + ln cosh(z/2).
    halves = symbol_scores(2 * outputs, 4 * snrs) / 2
    two_others = 2 * log_load - LN_2 + _total(halves + log_cosh(halves))
    without = np.logaddexp(0, np.logaddexp(one_other, two_others))
    return word + np.logaddexp(0, companion) - without


def soft_symbols(matched: Matched, symbols: Floats, log_odds: NDArray) -> NDArray:
    """x_i·P(sent | all outputs but h_i), [M, code_length].

    With h_i counted, a wrong word would also cancel the noise that made it look right.
    """
    own = symbols * matched.outputs - log_cosh(matched.outputs)
    return symbols * (0.5 + 0.5 * np.tanh((log_odds.astype(np.float32)[:, None] - own) / 2))


def prospects(matched: Matched, load: float, data_bits: int) -> tuple[NDArray, NDArray]:
    """Σ ln cosh h, a measure of the outputs' strength [M], and the chance to decode them [M].

    The sent word's information density, Σ x·h − ln cosh h, has to exceed that of the data. Given h
    it is nearly normal, with E[x] = tanh h.
    """
    outputs = matched.outputs
    means, log_coshes = np.tanh(outputs), _total(log_cosh(outputs))
    information = _total(means * outputs) - log_coshes
    variance = _total((1 - means**2) * outputs**2) + 1
    activity = expit(math.log(load) + log_coshes - matched.snrs.mean(axis=1) * means.shape[1] / 2)
    return log_coshes, activity * ndtr((information - data_bits * LN_2) / np.sqrt(variance))


def _total(values: NDArray) -> NDArray[np.float64]:
    return values.sum(axis=1).astype(np.float64)
