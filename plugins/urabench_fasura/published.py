"""The paper's receiver: energy detection, LMMSE channels and symbols, list decoding, NOPICE, SIC.

NOPICE is the paper's noisy-pilot channel estimation: decoded words, right or wrong, serve as a
longer pilot for a second estimate. SIC is successive interference cancellation.
"""

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_blocks.list_decoding import DecodedLists, adaptive_attempts, list_sizes
from urabench_blocks.messages import are_new
from urabench_blocks.pilot_access.cancellation import power
from urabench_blocks.pilot_access.indices import join
from urabench_blocks.polar import Bits
from urabench_fasura import lmmse
from urabench_fasura.codebook import Codebook, Signatures
from urabench_fasura.transmitter import Transmitter

# Indices beyond those wanted whose spread part is scored. On the paper's link the spread part
# moves a score by a sixth of the pilot's noise, so it cannot lift an index from further down.
RUNNERS_UP = 512
# Most words need no longer list than this, so it is tried first.
QUICK_LIST = 4
MAX_ROUNDS = 200


class PublishedReceiver:
    def __init__(self, transmitter: Transmitter, list_size: int) -> None:
        self._transmitter, self._layout = transmitter, transmitter.layout
        self._list_sizes = list_sizes(QUICK_LIST, list_size)

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        layout, noise_variance = self._layout, float(reception.noise_variance)
        samples = residual = np.ascontiguousarray(reception.samples, dtype=np.complex64)
        users = reception.active_users
        expected = round(power(samples) - noise_variance) if users is None else users
        decoded = np.zeros((0, layout.index_bits + layout.data_bits), dtype=np.uint8)
        signals = np.zeros((0, len(samples)), dtype=np.complex64)
        rounds = 0
        while rounds < MAX_ROUNDS and (users is None or len(decoded) < users):
            rounds += 1
            indices = detect(self._transmitter.codebook, residual, max(expected - len(decoded), 1))
            read = self._read(residual, indices, noise_variance)
            new = read[are_new(read, decoded)]
            if not len(new):
                break
            decoded = np.vstack([decoded, new])
            signals = np.vstack([signals, self._transmitter.encode(new)])
            residual = cancel(signals, samples, layout.pilot_length, noise_variance)
        reception.record("rounds", rounds)
        return decoded

    def _read(self, residual: NDArray, indices: NDArray[np.int64], noise_variance: float) -> Bits:
        """The messages on these indices that pass the CRC after the second estimate."""
        layout, transmitter = self._layout, self._transmitter
        signatures = transmitter.codebook.signatures(indices)
        pilot, spread = np.split(residual, [layout.pilot_length])

        gains = lmmse.gains(signatures.pilots, pilot, noise_variance)
        symbols = lmmse.symbols(signatures.chips, gains, spread, noise_variance)
        words, _ = self._list_decode(symbols, signatures)

        signals = transmitter.modulate(transmitter.code.polar.encode(words), signatures)
        gains = lmmse.gains(signals, residual, noise_variance)
        symbols = lmmse.symbols(signatures.chips, gains, spread, noise_variance)
        words, passed = self._list_decode(symbols, signatures)
        return join(indices[passed], words[passed, : layout.data_bits], layout.index_bits)

    def _list_decode(self, symbols: NDArray, signatures: Signatures) -> tuple[Bits, NDArray]:
        """[M, symbols] -> words with their CRC bits [M, dimension], and which of them pass [M].

        Where no listed word passes, the likeliest is returned. The estimates serve as LLRs: their
        variances are ignored, and a common factor does not matter to the min-sum decoder.
        """
        code = self._transmitter.code
        llrs = signatures.to_code_order(symbols.view(np.float32))
        words = np.zeros((len(llrs), code.polar.dimension), dtype=np.uint8)
        passed = np.zeros(len(llrs), dtype=bool)
        for size, rows in adaptive_attempts(self._list_sizes, lambda: ~passed):
            listed, penalties = code.polar.decode_list(llrs[rows], size)
            best, passed[rows] = DecodedLists(listed, penalties, code.crc.passes(listed)).best()
            likeliest = listed[np.arange(len(rows)), penalties.argmin(axis=1)]
            words[rows] = np.where(passed[rows, None], best, likeliest)
        return words, passed


def cancel(signals: NDArray, samples: NDArray, pilot_length: int, noise_variance: float) -> NDArray:
    """Y − Sᵀ·Ĥ, for the decoded signals S [D, n] and the samples Y [n, N].

    Ĥ [D, N] is estimated jointly, from the pilots alone. We inferred that from the paper's curve:
    an estimate from the whole signals is better, and then the receiver beats that curve.
    """
    gains = lmmse.gains(signals[:, :pilot_length], samples[:pilot_length], noise_variance)
    return samples - signals.T @ gains


def detect(codebook: Codebook, samples: NDArray, count: int) -> NDArray[np.int64]:
    """The `count` indices j of greatest ‖p_jᴴ·Y_pilot‖² + Σ_t ‖a_jtᴴ·Y_t‖², best first.

    p_j is the pilot, a_jt the chips of symbol t, and Y_t [spreading, N] that symbol's samples.
    """
    layout = codebook.layout
    pilot, spread = np.split(samples, [layout.pilot_length])
    energies = layout.pilot_length * codebook.pilots.energies(pilot)
    indices = np.argsort(-energies, kind="stable")[: count + RUNNERS_UP]
    energies, chips = energies[indices], codebook.signatures(indices).chips
    conjugates = spread.conj().reshape(layout.spreading, layout.symbols, -1)
    for symbol in range(layout.symbols):
        matched = np.ascontiguousarray(chips[:, :, symbol]) @ conjugates[:, symbol]
        energies += np.vecdot(matched, matched).real
    return indices[np.argsort(-energies, kind="stable")[:count]]
