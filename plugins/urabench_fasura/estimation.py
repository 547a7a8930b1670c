"""Joint estimation of the candidates' channels and symbols by approximate message passing.

The model is Y = Sᵀ·H + Z, where row k of S is a known pilot followed by chips times unknown QPSK
symbols x_k, and H ~ CN(0, 1). A pass refines both factors from the residual of the last, at the
price of three matrix products. With Gaussian symbols and either factor held, the fixed point is
the LMMSE estimate of the other. The equations are those of bilinear AMP (Parker, Schniter and
Cevher, 2014), with one variance for the pilot part and one for the data part.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_fasura.codebook import Signatures

ROOT_2 = np.float32(2**0.5)
# Single precision cannot cancel a signal more deeply than this.
DYNAMIC_RANGE = 1e-8


@dataclass(frozen=True)
class SoftSymbols:
    """Attributes:
    llrs: [M, code_length], in the order sent.
    snrs: [M], signal to noise and interference of a symbol, as measured on the LLRs.
    """

    llrs: NDArray[np.float32]
    snrs: NDArray[np.float32]


def power(values: NDArray) -> float:
    return float(np.vdot(values, values).real) / values.size


def estimate_symbols(samples: NDArray, signatures: Signatures, passes: int) -> SoftSymbols:
    """samples: complex64 [n, N], not all zero."""
    users, spreading, symbol_count = signatures.chips.shape
    pilot_length, antennas = signatures.pilots.shape[1], samples.shape[1]
    pilot, data = slice(pilot_length), slice(pilot_length, None)
    data_uses = spreading * symbol_count
    floor = DYNAMIC_RANGE * power(samples)
    pilots, chips = signatures.pilots, signatures.chips

    # Posterior means and variances, now and one pass ago. They start at the priors.
    gains = old_gains = np.zeros((users, antennas), dtype=np.complex64)
    symbols = old_symbols = np.zeros((users, symbol_count), dtype=np.complex64)
    gain_variances = np.ones(users, dtype=np.float32)
    spread = np.empty(chips.shape, dtype=np.complex64)
    flat_spread = spread.reshape(users, data_uses)
    residual = samples.copy()
    pilot_noise, data_noise = max(power(samples[pilot]), floor), max(power(samples[data]), floor)

    for step in range(passes):
        knows_gains, knows_symbols = step >= 1, step >= 2
        symbol_powers = np.vecdot(symbols, symbols).real / symbol_count
        symbol_variances = 1 - symbol_powers

        # Residual, plus the Onsager term: the part of the last one that the estimates absorbed.
        if knows_gains:
            residual[pilot] *= min(float(gain_variances.sum()) / pilot_noise, 1)
            residual[pilot] += samples[pilot] - pilots.T @ gains
            pilot_noise = max(power(residual[pilot]), floor)
        if knows_symbols:
            absorbed = symbol_variances @ np.vecdot(old_gains, gains).real / antennas
            absorbed += gain_variances @ np.vecdot(old_symbols, symbols).real / symbol_count
            np.multiply(chips, symbols[:, None, :], out=spread)
            residual[data] *= min(float(absorbed) / data_noise, 1)
            residual[data] += samples[data] - flat_spread.T @ gains
            data_noise = max(power(residual[data]), floor)
        conjugate = residual.conj()

        # Gains: correlate with the pilot and with the soft symbols, which act as more pilot.
        # The last term removes the noise that the symbols took from the same samples.
        precisions = pilot_length / pilot_noise + data_uses / data_noise * symbol_powers
        gain_evidence = (pilots @ conjugate[pilot]).conj() / pilot_noise
        gain_evidence += precisions[:, None] * gains
        if knows_symbols and step < passes - 1:
            gain_evidence += (flat_spread @ conjugate[data]).conj() / data_noise
            gain_evidence -= data_uses / data_noise * symbol_variances[:, None] * old_gains

        # Symbols: combine antennas and chips. evidence = snr·x + CN(0, snr), so LLR = 2√2·evidence.
        snrs = spreading / data_noise * np.vecdot(gains, gains).real
        evidence = snrs[:, None] * symbols
        if knows_gains:
            np.matmul(gains, conjugate[data].T, out=flat_spread)
            spread *= chips
            evidence += spread.sum(axis=1).conj() / data_noise
            evidence -= spreading * antennas / data_noise * gain_variances[:, None] * old_symbols

        old_gains, old_symbols = gains, symbols
        gain_variances = 1 / (1 + precisions)
        gains = gain_variances[:, None] * gain_evidence
        symbols = (np.tanh(ROOT_2 * evidence.view(np.float32)) / ROOT_2).view(np.complex64)

    measured = np.vecdot(evidence, evidence).real / symbol_count / np.maximum(snrs, 1e-20) - 1
    return SoftSymbols(2 * ROOT_2 * evidence.view(np.float32), np.minimum(snrs, measured))
