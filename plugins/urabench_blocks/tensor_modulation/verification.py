"""Which words were really sent? BCH alone is a poor guard: (220, 204) passes 37% of all patterns.

All words, old and new, are re-encoded and fitted jointly to the original samples. A word stays if
it explains enough energy that no other signal does, and if the samples agree with its bits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.tensor.terms import Terms, compose, energy, gram, row_energies, signal_gram
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.coherent import MatchedFilter
from urabench_blocks.tensor_modulation.detection import Detector
from urabench_blocks.tensor_modulation.group import Group

# An undecoded term whose signal has a larger cosine with a word's is an echo of that word.
ECHO_COSINE = 0.8


class Verdict(NamedTuple):
    """The accepted words with their log-odds and their terms, and the terms still undecoded."""

    words: Bits
    log_odds: NDArray
    terms: Terms
    open_terms: Terms


def verify(
    group: Group, codebook: TensorCodebook, detector: Detector, words: Bits, open_terms: Terms
) -> Verdict:
    words = words[_first_copies(words)]
    count, symbols = len(words), codebook.symbols(words)
    channels = np.zeros((count, len(group.samples)), np.complex64)
    terms = Terms([symbol.means.astype(np.complex64) for symbol in symbols], channels)
    if not count:
        return Verdict(words, np.zeros(0), terms, open_terms)
    factors = terms.join(open_terms).factors
    grams = [gram(factor) for factor in factors]
    channels, present, variance = _fit_jointly(group, codebook, factors, grams, count)

    matched = MatchedFilter(group.samples, channels, codebook.rank)
    llrs = []
    for mode, constellation in enumerate(codebook.constellations):
        observed, gains = matched.observe(factors, grams, mode)
        llrs.append(
            constellation.weigh(observed[:count], variance / gains[:count], symbols[mode])[0]
        )
    judged, log_odds = detector.judge(np.concatenate(llrs, axis=1), words)

    accepted = np.zeros(len(channels), bool)
    accepted[:count] = present[:count] & (log_odds > 0) & _first_copies(judged)
    if group.admits:
        accepted[:count] &= group.admits(judged[:, : codebook.code.message_bits])
    changed = np.flatnonzero((judged != words).any(axis=1))
    if len(changed):
        for factor, symbol in zip(factors, codebook.symbols(judged[changed]), strict=True):
            factor[changed] = symbol.means
    terms, keep = Terms(factors, channels), accepted[:count]
    return Verdict(
        judged[keep], log_odds[keep], terms.take(accepted), terms.take(present & ~accepted)
    )


def _first_copies(words: Bits) -> NDArray[np.bool_]:
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(w.tobytes(), i) == i for i, w in enumerate(words)], bool)


def _fit_jointly(
    group: Group,
    codebook: TensorCodebook,
    factors: Sequence[NDArray],
    grams: list[NDArray],
    words: int,
) -> tuple[NDArray, NDArray, float]:
    """Least-squares channels of all signals, of which the first `words` are codewords.

    Returns the channels [K, N], which signals are needed [K], and the variance of what is left.
    """
    normal = signal_gram(grams, codebook.rank).astype(np.complex128)
    norms = np.sqrt(normal.diagonal().real + 1e-30)
    present = (np.abs(normal[:words]) < ECHO_COSINE * np.outer(norms[:words], norms)).all(axis=0)
    present[:words] = True
    normal *= np.outer(present, present)
    projections = compose(factors).conj() @ group.samples.T * present[:, None]
    inverse = np.linalg.inv(normal + np.diag(1e-6 * norms**2 + 1e-20))
    channels = inverse @ projections
    left = energy(group.samples) - np.vdot(channels, projections).real
    # Free terms absorb noise. Under overload they absorb nearly all, and junk would look sure.
    free = int(present[words:].sum()) * degrees_of_freedom(codebook.shape, codebook.rank)
    spare = group.samples.size - free - int(present.sum()) * len(group.samples)
    variance = max(float(left) / max(spare, group.samples.size / 100), group.noise_variance)

    # Two versions of one word each make the other look needless, so we drop words one by one.
    least = group.least_energy(variance, codebook.code.message_bits)
    while len(alive := np.flatnonzero(present[:words])):
        explained = row_energies(channels[alive]) / inverse.diagonal().real[alive]
        if explained.min() > least:
            break
        weakest = alive[explained.argmin()]
        share = inverse[:, weakest, None] / inverse[weakest, weakest]
        channels -= share * channels[weakest]
        inverse -= share * inverse[weakest]
        present[weakest] = False
    return channels.astype(np.complex64), present, variance
