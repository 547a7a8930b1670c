"""Joint estimation of the candidates' channels and symbols by approximate message passing.

The model is Y = Sᵀ·H + Z, where row k of S is a known pilot followed by chips times unknown QPSK
symbols x_k, and H ~ CN(0, 1). A pass refines both factors from the residual of the last, at the
price of three matrix products. With Gaussian symbols and either factor held, the fixed point is
the LMMSE estimate of the other. The equations are those of bilinear AMP (Parker, Schniter and
Cevher, 2014), with one variance for the pilot part and one for the data part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.cancellation import power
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


@dataclass(frozen=True)
class Beliefs:
    """Posterior means of gains [M, N] and symbols [M, symbols], and the gains' variances [M]."""

    gains: NDArray[np.complex64]
    symbols: NDArray[np.complex64]
    gain_variances: NDArray[np.float32]

    @cached_property
    def symbol_powers(self) -> NDArray[np.float32]:
        return np.vecdot(self.symbols, self.symbols).real / self.symbols.shape[1]

    @property
    def symbol_variances(self) -> NDArray[np.float32]:
        return 1 - self.symbol_powers


class Part:
    """The pilot's or the data's samples [uses, N], their residual, and its power `noise`."""

    def __init__(self, samples: NDArray, floor: float) -> None:
        self._samples, self._floor = samples, floor
        self.residual = samples.copy()
        self._measure()

    def subtract(self, signals: NDArray, gains: NDArray, absorbed: float) -> None:
        """Y − Sᵀ·H, plus the Onsager term: the part of the last residual that was `absorbed`."""
        self.residual *= min(absorbed / self.noise, 1)
        self.residual += self._samples - signals.T @ gains
        self._measure()

    def _measure(self) -> None:
        self.noise = max(power(self.residual), self._floor)
        self.conjugate = self.residual.conj()


class Passes:
    """The steps of a pass. `now` and `old`, one pass ago, start at the priors."""

    def __init__(self, samples: NDArray, signatures: Signatures) -> None:
        self._pilots, self._chips = signatures.pilots, signatures.chips
        users, self._spreading, symbol_count = self._chips.shape
        pilot_length, self._antennas = self._pilots.shape[1], samples.shape[1]
        floor = DYNAMIC_RANGE * power(samples)
        self._pilot = Part(samples[:pilot_length], floor)
        self._data = Part(samples[pilot_length:], floor)
        # One buffer in two shapes: chips times symbols, until `symbol_evidence` reuses it.
        self._spread = np.empty(self._chips.shape, dtype=np.complex64)
        self._flat_spread = self._spread.reshape(users, self._spreading * symbol_count)
        self.now = self.old = Beliefs(
            np.zeros((users, self._antennas), dtype=np.complex64),
            np.zeros((users, symbol_count), dtype=np.complex64),
            np.ones(users, dtype=np.float32),
        )

    def subtract_pilots(self) -> None:
        self._pilot.subtract(self._pilots, self.now.gains, float(self.now.gain_variances.sum()))

    def subtract_data(self) -> None:
        now, old = self.now, self.old
        symbol_count = now.symbols.shape[1]
        absorbed = now.symbol_variances @ np.vecdot(old.gains, now.gains).real / self._antennas
        absorbed += now.gain_variances @ np.vecdot(old.symbols, now.symbols).real / symbol_count
        np.multiply(self._chips, now.symbols[:, None, :], out=self._spread)
        self._data.subtract(self._flat_spread, now.gains, float(absorbed))

    def gain_evidence(self, from_data: bool) -> tuple[NDArray, NDArray]:
        """precision·h + CN(0, precision) [M, N], and the precisions [M].

        Soft symbols act as more pilot, less the noise that they took from the same samples.
        """
        now, pilot, data = self.now, self._pilot, self._data
        data_precision = len(data.residual) / data.noise
        precisions = len(pilot.residual) / pilot.noise + data_precision * now.symbol_powers
        evidence = (self._pilots @ pilot.conjugate).conj() / pilot.noise
        evidence += precisions[:, None] * now.gains
        if from_data:
            evidence += (self._flat_spread @ data.conjugate).conj() / data.noise
            evidence -= data_precision * now.symbol_variances[:, None] * self.old.gains
        return evidence, precisions

    def symbol_evidence(self, from_data: bool) -> tuple[NDArray, NDArray]:
        """snr·x + CN(0, snr) [M, symbols], over all antennas and chips, and the SNRs [M]."""
        now, data = self.now, self._data
        snrs = self._spreading / data.noise * np.vecdot(now.gains, now.gains).real
        evidence = snrs[:, None] * now.symbols
        if from_data:
            np.matmul(now.gains, data.conjugate.T, out=self._flat_spread)
            self._spread *= self._chips
            evidence += self._spread.sum(axis=1).conj() / data.noise
            echo = self._spreading * self._antennas / data.noise * now.gain_variances
            evidence -= echo[:, None] * self.old.symbols
        return evidence, snrs

    def believe(self, gain_evidence: NDArray, precisions: NDArray, evidence: NDArray) -> None:
        """Join the evidence with the priors: CN(0, 1) gains and uniform QPSK."""
        variances = 1 / (1 + precisions)
        symbols = (np.tanh(ROOT_2 * evidence.view(np.float32)) / ROOT_2).view(np.complex64)
        self.old = self.now
        self.now = Beliefs(variances[:, None] * gain_evidence, symbols, variances)


def estimate_symbols(samples: NDArray, signatures: Signatures, passes: int) -> SoftSymbols:
    """samples: complex64 [n, N], not all zero."""
    state = Passes(samples, signatures)
    for step in range(passes):
        knows_gains, knows_symbols = step >= 1, step >= 2
        if knows_gains:
            state.subtract_pilots()
        if knows_symbols:
            state.subtract_data()
        # The last pass's gains are never used.
        gain_evidence, precisions = state.gain_evidence(knows_symbols and step < passes - 1)
        evidence, snrs = state.symbol_evidence(knows_gains)
        state.believe(gain_evidence, precisions, evidence)

    measured = np.vecdot(evidence, evidence).real / evidence.shape[1] / np.maximum(snrs, 1e-20) - 1
    return SoftSymbols(2 * ROOT_2 * evidence.view(np.float32), np.minimum(snrs, measured))
