"""Small helpers for messages and reports."""

import difflib
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in sorted(choices)}
    if nearest := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f'did you mean "{by_folded[nearest[0]]}"?'
    return f"choose from {', '.join(by_folded.values())}" if by_folded else "there are none"


def count(number: int, noun: str) -> str:
    """
    >>> count(1, "frame"), count(2500, "frame")
    ('1 frame', '2,500 frames')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def word_list(items: Iterable[object], word: str = "and") -> str:
    """
    >>> word_list([25, 50, 100])
    '25, 50 and 100'
    """
    *head, last = map(str, items)
    return f"{', '.join(head)} {word} {last}" if head else last


def few(items: Sequence[object]) -> str:
    """
    >>> few(range(1, 10)), few([])
    ('1, 2, 3, 4 and 5 more', '')
    """
    shown = items if len(items) <= 5 else [*items[:4], f"{len(items) - 4} more"]
    return word_list(shown) if shown else ""


def rough_time(seconds: float) -> str:
    """
    >>> rough_time(0.2), rough_time(100), rough_time(1000), rough_time(10_000)
    ('1 s', '100 s', '17 min', '2.8 h')
    """
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def command_line(words: Iterable[str]) -> str:
    """Quoted so that cmd, PowerShell and POSIX shells all take it, as far as that can be done.

    >>> print(command_line(["urabench", "replay", "--scheme=BTDM, 2 SC"]))
    urabench replay "--scheme=BTDM, 2 SC"
    """

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w./:=+-]+", word):
            return word
        if not re.search(r'["$`\\!%]', word):
            return f'"{word}"'
        return subprocess.list2cmdline([word]) if sys.platform == "win32" else shlex.quote(word)

    return " ".join(map(quoted, words))


def over_budget(energy: float, what: str) -> str:
    """The message for a relative energy ‖s‖²/n above 1."""
    excess_db = 10 * math.log10(energy)
    shown = f"{excess_db:.2f}" if excess_db >= 0.1 else f"{excess_db:.2g}"
    return (
        f"the encoder is over its power budget: {what} has {shown} dB more energy than "
        "the budget ‖s‖² = n; scale the signals down"
    )


def too_long(users: int) -> str:
    return (
        f"the decoder listed more messages than the K = {users} users it was told of; keep the "
        "likeliest K, or set count_false_alarms = true in the scenario"
    )


def brief(value: object) -> str:
    """A user's value as a scenario would spell it, cut short if long."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
