"""Our receiver: detect -> estimate -> list-decode -> cancel, until nothing new decodes."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from uraBench import Reception
from urabench_blocks.list_decoding import adaptive_attempts, list_sizes
from urabench_blocks.pilot_access.cancellation import Cancellation, power
from urabench_blocks.pilot_access.indices import join
from urabench_blocks.polar import Bits
from urabench_fasura.estimation import estimate_symbols
from urabench_fasura.transmitter import Transmitter

# Indices tried beyond the number of users still missing, since idle ones can outscore weak users.
SPARE_INDICES = 12
# Idle indices that noise may lift over the detector's threshold, on average.
IDLE_DETECTIONS = 30
# Share of the SNR that Shannon's limit asks for, below which a word is not worth decoding.
HOPELESS_SNR = 0.6
# Rounds are quick, with few passes and paths, while they decode this share of the missing users.
QUICK_YIELD = 0.15
QUICK_PASSES = 4
QUICK_LIST = 4
MAX_ROUNDS = 200


class Receiver:
    def __init__(self, transmitter: Transmitter, list_size: int, iterations: int) -> None:
        self.layout = layout = transmitter.layout
        self.list_size = list_size
        self.iterations = iterations
        self._transmitter = transmitter
        bits_per_symbol = (layout.data_bits + layout.crc_bits) / layout.symbols
        self._min_snr = HOPELESS_SNR * (2**bits_per_symbol - 1)

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        users = reception.active_users
        payload_bits = self.layout.index_bits + self.layout.data_bits
        decoded = Cancellation(reception.samples, reception.noise_variance, payload_bits)
        thorough = False
        rounds = 0
        while rounds < MAX_ROUNDS:
            missing = (
                round(decoded.remaining_power) if users is None else users - len(decoded.messages)
            )
            if users is not None and missing <= 0:
                break
            indices = self._detect(decoded.residual, missing + SPARE_INDICES)
            if not len(indices):
                break
            rounds += 1
            messages = self._read(decoded.residual, indices, thorough)
            messages = messages[decoded.is_new(messages)]
            if len(messages):
                decoded.add(messages, self._transmitter.encode(messages))
            elif thorough:
                break
            thorough = thorough or len(messages) <= QUICK_YIELD * missing
        reception.record("rounds", rounds)
        return decoded.strongest_first()[:users]

    def _detect(self, residual: NDArray, most: int) -> NDArray[np.int64]:
        """The indices whose pilots hold most energy. An idle one's is Gamma(N) times the power."""
        pilots = self._transmitter.codebook.pilots
        samples = residual[: self.layout.pilot_length]
        energies = pilots.energies(samples)
        quantile = gammainccinv(samples.shape[1], min(IDLE_DETECTIONS / pilots.count, 1))
        indices = np.flatnonzero(energies > quantile * power(samples))
        return indices[np.argsort(-energies[indices], kind="stable")[:most]]

    def _read(self, residual: NDArray, indices: NDArray[np.int64], thorough: bool) -> Bits:
        """The messages on these indices that pass the CRC."""
        signatures = self._transmitter.codebook.signatures(indices)
        passes = self.iterations if thorough else min(self.iterations, QUICK_PASSES)
        soft = estimate_symbols(residual, signatures, passes)
        llrs = signatures.to_code_order(soft.llrs)

        data = np.zeros((len(indices), self.layout.data_bits), dtype=np.uint8)
        passed = np.zeros(len(indices), dtype=bool)
        sizes = list_sizes(QUICK_LIST, self.list_size)[: None if thorough else 1]
        for size, rows in adaptive_attempts(sizes, lambda: ~passed & (soft.snrs > self._min_snr)):
            data[rows], passed[rows] = self._transmitter.code.decode(llrs[rows], size)
        return join(indices[passed], data[passed], self.layout.index_bits)
