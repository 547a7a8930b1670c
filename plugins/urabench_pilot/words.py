"""From the candidates' LLRs to verified messages."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from urabench_blocks.list_decoding import adaptive_attempts
from urabench_blocks.messages import are_new
from urabench_blocks.pilot_access.indices import split
from urabench_blocks.polar import Bits
from urabench_pilot.activity import best
from urabench_pilot.codebook import Codebook
from urabench_pilot.joint import JointEstimate

SHORT_LIST = 32
# For the short and the long list, the share of a word's bits that its LLRs must carry to be tried.
WORTH_TRYING = (0.88, 0.72)
# LLRs that carry a word's bits and this share of its parity bits should have been decoded.
CLEAR = 0.3
# A word is tried again with the same list once its information has changed by this share. A fall
# counts too: while many users are undetected, the LLRs are larger than they should be.
RETRY_CHANGE = 0.05
# Log odds of a word, which grow as other users are cancelled: from which it is kept in mind,
# accepted, and spared the review. Accepting early speeds up cancellation, and the review mends it.
POSSIBLE, LIKELY, CERTAIN = -3.0, 3.0, 30.0


class Words:
    """Words that pass the CRC wait here until their odds suffice."""

    def __init__(self, codebook: Codebook, joint: JointEstimate, list_size: int) -> None:
        self._codebook, self._joint, layout = codebook, joint, codebook.layout
        self._lists = (min(SHORT_LIST, list_size), list_size)
        self._nats = (layout.data_bits + layout.crc_bits) * math.log(2)
        # No word's log odds exceed the code's redundancy, which is small on a short frame.
        redundancy = (layout.code_length - layout.data_bits) * math.log(2)
        self._likely = min(LIKELY, redundancy / 4)
        self._clear = self._nats + CLEAR * (layout.code_length * math.log(2) - self._nats)
        self._waiting = np.zeros((0, layout.payload_bits), dtype=np.uint8)
        self._tried = np.zeros((2, 2**layout.index_bits))

    def read(self) -> Iterator[int]:
        """List-decode the candidates that have a chance: with the short list, then the long one.

        Yields how many were accepted with each. The long list runs only if it is asked for.
        """
        indices, beliefs = self._joint.candidates.indices, self._joint.candidates.beliefs
        attempts = adaptive_attempts(
            self._lists, lambda: ~beliefs.is_decoded & (beliefs.weights > 0)
        )
        for (size, rows), tried, share in zip(attempts, self._tried, WORTH_TRYING, strict=True):
            now, then = beliefs.information[rows], tried[indices[rows]]
            due = rows[(now > share * self._nats) & (np.abs(now - then) > RETRY_CHANGE * then)]
            tried[indices[due]] = beliefs.information[due]
            _, messages = self._codebook.listed(indices[due], beliefs.llrs[due], size)
            self._waiting = np.vstack([self._waiting, messages])
            yield self._accept()

    def review(self) -> int:
        """Decode the accepted words again, now that the noise is low. Returns how many changed."""
        candidates = self._joint.candidates
        rows = np.flatnonzero(candidates.beliefs.is_decoded & (candidates.log_odds < CERTAIN))
        before, llrs = candidates.messages[rows], self._joint.channel_llrs(rows)
        listed, messages = self._codebook.listed(candidates.indices[rows], llrs, self._lists[0])
        is_rival = self._are_new(messages)
        candidates.beliefs.is_decoded[rows] = False
        claims = np.concatenate([rows, rows[listed[is_rival]]])
        self._settle(claims, np.vstack([before, messages[is_rival]]))
        is_same = (candidates.messages[rows] == before).all(axis=1)
        return int(np.sum(~(is_same & candidates.beliefs.is_decoded[rows])))

    def drop_false_candidates(self) -> int:
        """Forget the candidates whose clear symbols form no word. Returns how many there were.

        Such an index has claimed the symbols of another, which may be found once it is gone.
        """
        beliefs = self._joint.candidates.beliefs
        is_false = ~beliefs.is_decoded & (beliefs.information > self._clear)
        if is_false.any():
            self._tried[:, self._joint.candidates.indices[is_false]] = 0
            self._joint.drop(is_false)
        return int(is_false.sum())

    def _accept(self) -> int:
        """Of the waiting words, those whose index is still an open candidate's."""
        candidates = self._joint.candidates
        is_open = ~candidates.beliefs.is_decoded
        row_of = np.full(self._tried.shape[1], -1)
        row_of[candidates.indices[is_open]] = np.flatnonzero(is_open)
        rows = row_of[split(self._waiting, self._codebook.layout.index_bits)[0]]
        kept = (rows >= 0) & self._are_new(self._waiting)
        rows, messages = rows[kept], self._waiting[kept]
        log_odds = self._settle(rows, messages)
        self._waiting = messages[(log_odds > POSSIBLE) & ~candidates.beliefs.is_decoded[rows]]
        return int(np.sum(is_open & candidates.beliefs.is_decoded))

    def _settle(self, rows: NDArray, messages: Bits) -> NDArray:
        """Give each row its likeliest message, if that is likely enough. Returns all log odds."""
        candidates, symbols = self._joint.candidates, self._codebook.symbols(messages)
        log_odds = self._joint.word_log_odds(rows, symbols)
        order = best(log_odds, self._likely, len(rows))
        won, firsts = np.unique(rows[order], return_index=True)
        chosen = order[firsts]
        candidates.fix(won, symbols[chosen])
        candidates.messages[won], candidates.log_odds[won] = messages[chosen], log_odds[chosen]
        self._tried[:, candidates.indices[won]] = 0  # Another user may share the index.
        return log_odds

    def _are_new(self, messages: Bits) -> NDArray[np.bool_]:
        candidates = self._joint.candidates
        return are_new(messages, candidates.messages[candidates.beliefs.is_decoded])
