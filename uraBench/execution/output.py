"""What plugins print: the first lines are shown, and the rest goes to a log."""

import sys
import threading
from contextlib import suppress

from uraBench.store.folder import LOG

_SHOWN_LINES = 20
_SHOWN_BYTES = 4000
# Of the beginning, and as much again of the end.
_KEPT_BYTES = 1_000_000


class OutputCapture:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._head, self._tail = bytearray(), bytearray()
        self._is_cut = self._is_quiet = False

    def __call__(self, printed: bytes) -> None:
        with self._lock:
            earlier = len(self._head)
            self._head += printed[: _KEPT_BYTES - earlier]
            self._tail += printed[_KEPT_BYTES - earlier :]
            if len(self._tail) > _KEPT_BYTES:
                del self._tail[:-_KEPT_BYTES]
                self._is_cut = True
            if not self._is_quiet:
                self._show(earlier)

    @property
    def log(self) -> bytes | None:
        """None if all was shown."""
        if not self._is_quiet:
            return None
        return bytes(self._head + b"\n[...]\n" * self._is_cut + self._tail)

    def _show(self, start: int) -> None:
        end = sum(map(len, self._head[:_SHOWN_BYTES].splitlines(keepends=True)[:_SHOWN_LINES]))
        text = self._head[start:end].decode(errors="replace")
        if end < len(self._head):
            self._is_quiet = True
            text += "" if self._head[end - 1 : end] == b"\n" else "\n"
            text += f"(What plugins print from here on goes to {LOG} in the results folder.)\n"
        with suppress(OSError, ValueError):
            print(text, end="", file=sys.stderr, flush=True)
