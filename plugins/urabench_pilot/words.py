"""From the candidates' LLRs to verified messages."""

import math

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.pilot_access.indices import split
from urabench_blocks.polar import Bits
from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate

# For the short and the long list, the share of a word's bits that its LLRs must carry to be tried.
WORTH_TRYING = (0.88, 0.72)
# A word is tried again with the same list once its information has grown by this factor.
NEWS = 1.05
# Log odds from which a word is kept in mind. They grow as other users are cancelled.
POSSIBLE = -3.0


class Words:
    """The words of one slot.

    Attributes:
        accepted: The log odds of each accepted message, by its bytes.
    """

    def __init__(self, codebook: Codebook, joint: JointEstimate) -> None:
        self._codebook, self._joint, layout = codebook, joint, codebook.layout
        self._nats = (layout.data_bits + layout.crc_bits) * math.log(2)
        self._waiting = np.zeros((0, layout.index_bits + layout.data_bits), dtype=np.uint8)
        self._tried = np.zeros((2, 2**layout.index_bits))
        self.accepted: dict[bytes, float] = {}

    def messages(self) -> Bits:
        bits = np.frombuffer(b"".join(self.accepted), dtype=np.uint8)
        return bits.reshape(-1, self._waiting.shape[1])

    def propose(self, list_size: int, is_long: bool) -> None:
        """List-decode the candidates that have a chance. All words that pass the CRC then wait."""
        indices, beliefs = self._joint.candidates.indices, self._joint.candidates.beliefs
        tried = self._tried[int(is_long)]
        needed = np.maximum(WORTH_TRYING[is_long] * self._nats, NEWS * tried[indices])
        due = (beliefs.information > needed) & ~beliefs.is_decoded & (beliefs.weights > 0)
        tried[indices[due]] = beliefs.information[due]
        _, messages = self._codebook.listed(indices[due], beliefs.llrs[due], list_size)
        self._waiting = np.vstack([self._waiting, messages])

    def accept(self, least_log_odds: float) -> int:
        """Fix each candidate's best waiting word, if it has these odds. Returns how many had."""
        candidates, count = self._joint.candidates, len(self.accepted)
        rows, messages = self._claims()
        symbols = self._codebook.symbols(messages)
        log_odds = self._joint.word_log_odds(rows, symbols)
        for word in np.argsort(-log_odds, kind="stable"):
            row = rows[word]
            if log_odds[word] > least_log_odds and not candidates.beliefs.is_decoded[row]:
                self.accepted[messages[word].tobytes()] = log_odds[word]
                self._tried[:, candidates.indices[row]] = 0  # Another user may share the index.
                candidates.fix(row, symbols[word])
        self._waiting = messages[(log_odds > POSSIBLE) & ~candidates.beliefs.is_decoded[rows]]
        return len(self.accepted) - count

    def _claims(self) -> tuple[NDArray[np.int64], Bits]:
        """The new waiting messages whose index is an open candidate's, and that candidate's row."""
        candidates = self._joint.candidates
        is_open = ~candidates.beliefs.is_decoded
        row_of = dict(zip(candidates.indices[is_open], np.flatnonzero(is_open), strict=True))
        indices, _ = split(self._waiting, self._codebook.layout.index_bits)
        places = {message.tobytes(): place for place, message in enumerate(self._waiting)}
        kept = [p for key, p in places.items() if key not in self.accepted and indices[p] in row_of]
        return np.array([row_of[indices[p]] for p in kept], dtype=np.int64), self._waiting[kept]
