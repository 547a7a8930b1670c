"""Which words were really sent? BCH alone is a poor guard: (220, 204) passes 37% of all patterns.

All words, old and new, are re-encoded and fitted jointly to the original samples. A word stays if
it explains enough energy that no other signal does, and if the samples agree with its bits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.grassmann import SoftSymbols
from urabench_blocks.tensor.linear import invert_damped, solve_damped
from urabench_blocks.tensor.terms import (
    Terms,
    channel_equations,
    no_terms,
    row_energies,
    stacked_grams,
)
from urabench_blocks.tensor.theory import degrees_of_freedom
from urabench_blocks.tensor_modulation.codebook import Bits, TensorCodebook
from urabench_blocks.tensor_modulation.coherent import MatchedFilter
from urabench_blocks.tensor_modulation.detection import Detector, Proposal
from urabench_blocks.tensor_modulation.group import Group
from urabench_blocks.tensor_modulation.offsets import TensorSynchronizer, match

# An undecoded term whose signal has a larger cosine with a word's is an echo of that word.
ECHO_COSINE = 0.8
# Relative to a signal's energy of about 1. It keeps two copies of a word from cancelling out.
OFFSET_RIDGE = 1e-3


class Verdict(NamedTuple):
    """The accepted words with their log-odds, offsets and terms, and the terms still undecoded."""

    words: Bits
    log_odds: NDArray
    offsets: NDArray
    terms: Terms
    open_terms: Terms


def verify(
    group: Group,
    codebook: TensorCodebook,
    detector: Detector,
    synchronizer: TensorSynchronizer | None,
    proposal: Proposal,
    settled: NDArray | None = None,
    least_odds: float = 0.0,
) -> Verdict:
    """`settled` are the log-odds of the last words, whose bits need no second look."""
    words, offsets, open_terms = proposal
    log_odds = np.zeros(len(words))
    doubtful = len(words) - (0 if settled is None else len(settled))
    if settled is not None:
        log_odds[doubtful:] = settled
    distinct = _last_copies(words)
    words, log_odds, doubtful = words[distinct], log_odds[distinct], int(distinct[:doubtful].sum())
    offsets = offsets[distinct]

    count, symbols = len(words), codebook.symbols(words)
    if not count:
        nobody = no_terms(codebook.shape, codebook.rank, len(group.samples))
        return Verdict(words, log_odds, offsets, nobody, open_terms)
    means, ramps = [symbol.means for symbol in symbols], None
    if synchronizer:
        offsets = _refined_offsets(group, synchronizer, means, offsets, open_terms)
        means, ramps = synchronizer.apply(means, offsets), synchronizer.ramps(offsets)
    factors = _joined(means, open_terms)
    grams = stacked_grams(factors)
    channels, present, variance = _fit_jointly(group, codebook, factors, grams, count)
    terms, accepted = Terms(factors, channels), present.copy()
    accepted[count:] = False
    if doubtful:
        matched, llrs = MatchedFilter(group.samples, channels, codebook.rank, doubtful), []
        for mode, constellation in enumerate(codebook.constellations):
            observed, gains = matched.observe(factors, grams, mode)
            if ramps:
                observed *= ramps[mode][:doubtful].conj()
            belief = SoftSymbols(*(part[:doubtful] for part in symbols[mode]))
            llrs.append(constellation.llrs(observed, variance / gains, belief))
        judged, log_odds[:doubtful] = detector.judge(np.concatenate(llrs, axis=1), words[:doubtful])
        accepted[:count] &= log_odds > least_odds
        if group.admits:
            accepted[:doubtful] &= group.admits(codebook.messages(judged))
        if len(changed := np.flatnonzero((judged != words[:doubtful]).any(axis=1))):
            words[changed] = judged[changed]
            accepted[accepted] = _last_copies(words[accepted[:count]])
            for mode, symbol in enumerate(codebook.symbols(words[changed])):
                factors[mode][changed] = symbol.means * (ramps[mode][changed] if ramps else 1)
    keep = accepted[:count]
    return Verdict(
        words[keep],
        log_odds[keep],
        offsets[keep],
        terms.take(accepted),
        terms.take(present & ~accepted),
    )


def _joined(symbols: Sequence[NDArray], open_terms: Terms) -> list[NDArray]:
    pairs = zip(symbols, open_terms.factors, strict=True)
    return [np.concatenate(pair, dtype=np.complex64) for pair in pairs]


def _refined_offsets(
    group: Group,
    synchronizer: TensorSynchronizer,
    symbols: Sequence[NDArray],
    offsets: NDArray,
    open_terms: Terms,
) -> NDArray:
    """A step of the words' offsets, now that their symbols are known."""
    arriving = synchronizer.apply(symbols, offsets)
    factors = _joined(arriving, open_terms)
    grams = stacked_grams(factors)
    normal, projections = channel_equations(factors, grams, group.transposed)
    channels = solve_damped(normal, OFFSET_RIDGE, projections)
    matched_filter, matched = (
        MatchedFilter(group.samples, channels, open_terms.rank, len(offsets)),
        [],
    )
    for mode, own in enumerate(arriving):
        observed, gains = matched_filter.observe(factors, grams, mode)
        matched.append(match(own, observed, group.noise_variance / gains))
    return synchronizer.refine(offsets, matched)


def _last_copies(words: Bits) -> NDArray[np.bool_]:
    last = np.zeros(len(words), bool)
    last[list({word.tobytes(): index for index, word in enumerate(words)}.values())] = True
    return last


def _fit_jointly(
    group: Group,
    codebook: TensorCodebook,
    factors: Sequence[NDArray],
    grams: NDArray,
    words: int,
) -> tuple[NDArray, NDArray, float]:
    """Least-squares channels of all signals, of which the first `words` are codewords.

    Returns the channels [K, N], which signals are needed [K], and the variance of what is left.
    """
    normal, projections = channel_equations(factors, grams, group.transposed)
    norms = np.sqrt(normal.diagonal().real + 1e-30)
    present = np.ones(len(normal), bool)
    if words < len(normal):
        cosines = np.abs(normal[:words, words:]) / np.outer(norms[:words], norms[words:])
        present[words:] = cosines.max(axis=0) < ECHO_COSINE
    if not present.all():
        normal[~present] = normal[:, ~present] = projections[~present] = 0
    inverse = invert_damped(normal, 1e-6)
    channels = inverse @ projections
    left = group.energy - np.vdot(channels, projections).real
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
