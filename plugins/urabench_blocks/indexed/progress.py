"""When the receiver gives up on a frame."""

from urabench_blocks.indexed.words import Words

MAX_ROUNDS = 200
# A frame ends after this many rounds in a row without a new word of these log-odds.
PATIENCE = 2
LIKELY = 2.0
# Far below the threshold wrong words keep turning up, but sure ones do not. So a frame also ends
# once this many rounds have added sure words for less than this share of the missing users.
WINDOW = 6
MIN_YIELD = 0.02


class Progress:
    def __init__(self) -> None:
        self.rounds = 0
        self.has_stalled = False
        self._last_news = 0
        self._seen: set[tuple[int, bytes]] = set()
        self._sure_counts = [0] * WINDOW

    def note_round(self, settled: int, held: Words, missing: float) -> None:
        self.rounds += 1
        likely = held[held.log_odds > LIKELY]
        words = set(zip(likely.indices.tolist(), map(bytes, likely.data), strict=True))
        if not words <= self._seen:
            self._last_news = self.rounds
        self._seen |= words

        self._sure_counts.append(settled + int((~held.doubtful).sum()))
        added = self._sure_counts[-1] - self._sure_counts[-1 - WINDOW]
        self.has_stalled = (
            self.rounds - self._last_news >= PATIENCE
            or (self.rounds >= WINDOW and added < MIN_YIELD * missing)
            or self.rounds >= MAX_ROUNDS
        )
