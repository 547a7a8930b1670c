"""The paper's code and receiver: score patterns -> list-decode -> cancel, until nothing is new."""

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_blocks.indexed.code import Floats, IndexedCode, Indices
from urabench_blocks.indexed.layout import Layout
from urabench_blocks.messages import are_new
from urabench_blocks.polar import Bits, CrcPolarCode
from urabench_odma.patterns import Patterns, add_at

# Patterns tried beyond the number of users still missing, since idle ones can outscore active ones.
# It stands for "a few" in the scheme's description, and is not tuned.
SPARE_PATTERNS = 10
MAX_ROUNDS = 200


class PlainCode(IndexedCode):
    """A CRC-aided polar code whose frozen bits are zero for every index."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._plain = CrcPolarCode(layout.code_length, layout.data_bits, layout.crc_bits)

    def symbols(self, indices: Indices, data: Bits) -> Floats:
        return 1 - 2 * self._plain.encode(data).astype(np.float32)

    def decode(
        self, indices: Indices, llrs: Floats, list_size: int
    ) -> tuple[Bits, NDArray[np.bool_]]:
        return self._plain.decode(llrs, list_size)


class PublishedReceiver:
    """Every word that passes the CRC is listed, and is subtracted for good."""

    def __init__(self, code: PlainCode, patterns: Patterns, list_size: int) -> None:
        self._code, self._patterns, self._list_size = code, patterns, list_size
        self._layout = code.layout

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        layout, users = self._layout, reception.active_users
        # All antennas hear the same sum, so their mean loses nothing.
        mean = reception.samples.mean(axis=1)
        noise_energy = len(mean) * reception.noise_variance / reception.samples.shape[1]
        residual = mean.astype(np.float32 if layout.link.real else np.complex64).view(np.float32)

        listed = np.zeros((0, layout.link.payload_bits), dtype=np.uint8)
        rounds = 0
        while rounds < MAX_ROUNDS and (users is None or len(listed) < users):
            rounds += 1
            if users is None:
                missing = max(round((float(residual @ residual) - noise_energy) / len(mean)), 0)
            else:
                missing = users - len(listed)
            messages = self._read(residual, self._detect(residual, missing + SPARE_PATTERNS))
            new = messages[are_new(messages, listed)]
            if not len(new):
                break
            listed = np.vstack([listed, new])
            self._cancel(residual, new)
        reception.record("rounds", rounds)
        return listed[:users]

    def _detect(self, residual: Floats, count: int) -> Indices:
        """The indices whose patterns hold most energy, best first."""
        energies = self._patterns.sums(np.tile(residual**2, (len(self._layout.levels), 1)))
        return np.argsort(-energies, kind="stable")[:count]

    def _read(self, residual: Floats, indices: Indices) -> Bits:
        """The messages on these indices that pass the CRC.

        With interference as white noise, the LLRs are 2·a·y/(σ² + interference). That factor does
        not matter to the min-sum decoder.
        """
        llrs = residual[self._patterns.positions(indices)]
        data, passed = self._code.decode(indices, llrs, self._list_size)
        return self._code.join(indices[passed], data[passed])

    def _cancel(self, residual: Floats, messages: Bits) -> None:
        indices, data = self._code.split(messages)
        symbols = self._layout.amplitudes(indices)[:, None] * self._code.symbols(indices, data)
        add_at(residual, self._patterns.positions(indices), -symbols)
