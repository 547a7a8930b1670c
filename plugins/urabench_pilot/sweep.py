"""One pass of bilinear message passing over the candidates, in turn.

With the others' estimates taken out, a candidate sees R = a·x·hᵀ + noise at its resource
elements: unknown QPSK symbols x [symbols] times unknown gains h [N], at the amplitude a. The noise
at element t has the variance τ_t. R is the residual Z plus the candidate's own estimate, and is
never formed. With a delay or a carrier offset, x includes their phase ramp; the LLRs do not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.compiled import kernel
from urabench_pilot.activity import compiled_fit_gains
from urabench_pilot.rows import add_two, correlate, project, unpack

ROOT_2 = np.float32(2**0.5)
# A candidate that is less likely than this to be in use counts as idle.
MIN_LOG_ODDS = -4.0
# From these log odds its weight rounds to 1.
SURE_LOG_ODDS = 40.0


class Beliefs(NamedTuple):
    """What is known of M candidates. Means and variances are given that the index is in use.

    Attributes:
        elements: [M, symbols], the resource elements of the symbols.
        ramps: [M, symbols], the phase ramps of the users' offsets; [M, 0] if there are none.
        is_decoded: [M]. Then the LLRs are those of the word, and stay.
        llrs: [M, code_length], from the channel.
        symbols: [M, symbols], means, times the ramps.
        gains: [M, N], means.
        variances: [M], of each gain.
        weights: [M], the probability of being in use. The residual lacks weight·a·x·hᵀ.
        information: [M], nats that the LLRs carry, by their own account.
        scores: [M], ln p(R | in use)/p(R | idle), by the Bethe approximation.
    """

    elements: NDArray[np.uint32]
    ramps: NDArray[np.complex64]
    is_decoded: NDArray[np.bool_]
    llrs: NDArray[np.float32]
    symbols: NDArray[np.complex64]
    gains: NDArray[np.complex64]
    variances: NDArray[np.float64]
    weights: NDArray[np.float64]
    information: NDArray[np.float64]
    scores: NDArray[np.float64]


class Evidence(NamedTuple):
    """What a pass reads.

    Attributes:
        pilots: [M, N], pilot_precision·h + CN(0, pilot_precision).
        residual: Z/a, [data_uses, padded 2N].
        precisions: a²/τ, [data_uses].
        least_powers: [M], see `activity.least_powers`.
    """

    pilots: NDArray[np.complex64]
    pilot_precision: float
    residual: NDArray[np.float32]
    precisions: NDArray[np.float32]
    least_powers: NDArray[np.float32]


@kernel(fastmath=True, inline="always")
def _energy(values: NDArray) -> float:
    total = 0.0
    for value in values:
        total += value.real**2 + value.imag**2
    return total


@kernel(fastmath=True, error_model="numpy")
def soften(llrs: NDArray, parts: NDArray) -> float:
    """Sets parts to tanh(LLR/2)/√2, and returns Σ (ln 2 − entropy) of the bits.

    Both are rational approximations, because calls of tanh and log would not be vectorised.
    The mean is Padé's tanh(LLR/4), doubled. The information is a fit, within 0.003 nats a bit.
    """
    single, total = np.float32, np.float32(0)
    for i in range(len(llrs)):
        z = min(max(llrs[i], single(-16)), single(16)) * single(0.25)
        s = z * z
        half = z * (single(945) + s * (single(105) + s))
        half /= single(945) + s * (single(420) + single(15) * s)
        mean = single(2) * half / (single(1) + half * half)
        mean = mean if abs(llrs[i]) < single(16) else np.copysign(single(1), llrs[i])
        parts[i] = mean / ROOT_2
        m = mean * mean
        excess = (single(0.10397) - single(0.0798) * m) / (single(1) - single(0.87456) * m)
        total += m * (single(0.5) + m * excess)
    return float(total)


@kernel(fastmath=True)
def _combine(beliefs: Beliefs, k: int, seen: Evidence, pair: NDArray, llrs: NDArray) -> None:
    """Sets llrs to 2√2·(a/τ)·R·h*, less the echo of the noise that h took from these samples."""
    gains, symbols, elements = beliefs.gains[k], beliefs.symbols[k], beliefs.elements[k]
    own = np.float32(beliefs.weights[k] * _energy(gains) - len(gains) * beliefs.variances[k])
    project(seen.residual, elements, pair, llrs)
    for t in range(len(elements)):
        llrs[t] = (
            np.float32(2) * ROOT_2 * seen.precisions[elements[t]] * (llrs[t] + own * symbols[t])
        )


@kernel(fastmath=True)
def _update_gains(beliefs: Beliefs, k: int, seen: Evidence, old_symbols: NDArray) -> float:
    """The soft symbols act as more pilot, less their echo. Returns the gains' part of the score."""
    gains, symbols, elements = beliefs.gains[k], beliefs.symbols[k], beliefs.elements[k]
    factors, evidence = np.empty_like(symbols), np.empty_like(gains)
    sure, total, overlap = np.float32(0), np.float32(0), np.complex64(0)
    for t in range(len(elements)):
        factors[t] = seen.precisions[elements[t]] * symbols[t]
        total += seen.precisions[elements[t]]
        sure += (factors[t].conjugate() * symbols[t]).real
        overlap += factors[t].conjugate() * old_symbols[t]
    echo = 0.0 if beliefs.is_decoded[k] else max(total - sure, 0)
    correlate(seen.residual, elements, factors, evidence)
    for a in range(len(gains)):
        evidence[a] += seen.pilots[k, a] + (beliefs.weights[k] * overlap - echo) * gains[a]

    variance, score = compiled_fit_gains(
        _energy(evidence), seen.pilot_precision + sure, seen.least_powers[k], len(gains)
    )
    beliefs.variances[k] = variance
    for a in range(len(gains)):
        old, gains[a] = gains[a], variance * evidence[a]
        score += echo * (gains[a].conjugate() * (2 * old - gains[a])).real
    return score


@kernel(fastmath=True)
def _refine(beliefs: Beliefs, k: int, seen: Evidence, pair: NDArray) -> NDArray:
    """New symbols, gains and score. Returns the old symbols, and unpacks the old gains."""
    old_symbols = beliefs.symbols[k].copy()
    unpack(beliefs.gains[k], pair)
    if not beliefs.is_decoded[k]:
        llrs = beliefs.llrs[k].view(np.complex64)
        _combine(beliefs, k, seen, pair, llrs)
        for t, ramp in enumerate(beliefs.ramps[k]):
            llrs[t] *= ramp.conjugate()
    beliefs.information[k] = soften(beliefs.llrs[k], beliefs.symbols[k].view(np.float32))
    for t, ramp in enumerate(beliefs.ramps[k]):
        beliefs.symbols[k, t] *= ramp
    beliefs.scores[k] = _update_gains(beliefs, k, seen, old_symbols)
    if not beliefs.is_decoded[k]:
        beliefs.scores[k] -= beliefs.information[k]
    return old_symbols


@kernel(fastmath=True)
def match_symbols(beliefs: Beliefs, seen: Evidence) -> NDArray:
    """x*·(a/τ)·R·h* for each symbol, less the echo: [M, symbols]. Its phase is the ramp's error."""
    pair = np.zeros((2, seen.residual.shape[1]), dtype=np.float32)
    matched = np.empty_like(beliefs.symbols)
    for k in range(len(matched)):
        unpack(beliefs.gains[k], pair)
        _combine(beliefs, k, seen, pair, matched[k])
        for t in range(matched.shape[1]):
            matched[k, t] *= beliefs.symbols[k, t].conjugate() / (np.float32(2) * ROOT_2)
    return matched


@kernel()
def examine(beliefs: Beliefs, seen: Evidence) -> None:
    """Refine each candidate on its own, and leave the weights and the residual as they are."""
    pair = np.zeros((2, seen.residual.shape[1]), dtype=np.float32)
    for k in range(len(beliefs.weights)):
        _refine(beliefs, k, seen, pair)


@kernel(fastmath=True)
def sweep(beliefs: Beliefs, seen: Evidence, log_odds: float) -> tuple[NDArray, NDArray]:
    """Refine each candidate, and update the residual before the next one reads it.

    Returns, for each element and over a², the variance of the sum of the estimates: the part that
    follows the residual to first order, and the rest.
    """
    before = np.zeros((2, seen.residual.shape[1]), dtype=np.float32)
    after = before.copy()
    following, rest = np.zeros(len(seen.residual)), np.zeros(len(seen.residual))
    for k in range(len(beliefs.weights)):
        gains, symbols, elements = beliefs.gains[k], beliefs.symbols[k], beliefs.elements[k]
        old_symbols = _refine(beliefs, k, seen, before)
        before *= np.float32(beliefs.weights[k])
        odds = SURE_LOG_ODDS if beliefs.is_decoded[k] else beliefs.scores[k] + log_odds
        weight = 1 / (1 + math.exp(-min(odds, SURE_LOG_ODDS))) if odds > MIN_LOG_ODDS else 0.0
        beliefs.weights[k] = weight
        unpack(gains, after)
        after *= np.float32(-weight)
        add_two(seen.residual, elements, old_symbols, before, symbols, after)

        power, variance = _energy(gains) / len(gains), beliefs.variances[k]
        for t in range(len(elements)):
            sure = 1.0 if beliefs.is_decoded[k] else symbols[t].real ** 2 + symbols[t].imag ** 2
            following[elements[t]] += weight * (power * max(1 - weight * sure, 0) + variance * sure)
            rest[elements[t]] += weight * variance * max(1 - sure, 0)
    return following, rest
