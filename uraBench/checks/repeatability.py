"""One experiment that tests whether a scheme is stateless, repeatable and blind.

Two builds decode the same frames in opposite orders. The second one's encoder is given other
messages before each frame. A sound scheme gives the same signals and lists in both.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uraBench.checks.subject import Subject, Undecided, alike
from uraBench.contract import Bits, Reception, Samples, Scheme
from uraBench.frame import Frame, as_set
from uraBench.outcome import CheckName

CARRIES_STATE = (
    "it carries state from frame to frame, so its results depend on the order of frames; start "
    "each call of encode and decode afresh, and draw from the `rng` argument"
)
NEW_DRAWS = (
    "the same frame gives different results; draw random numbers from the `rng` argument, or from "
    "`numpy.random` without seeding it from the clock"
)
_NEW_CODEBOOK = (
    "each call of its factory makes another codebook; seed the generator with a constant"
)
_SEES_MESSAGES = (
    "the decoder sees what was sent: its list depends on what the encoder was given, and not only "
    "on the samples; let them share only what the factory fixed, such as a codebook"
)
# Messages to decode near the error threshold. A fault that alters one in seven there is then
# missed with a probability below 1%.
_ENOUGH_MESSAGES = 32
# Frames to try, however slow they are; and however quick.
_FEWEST_FRAMES, _MOST_FRAMES = 6, 200
# A decoder that tosses a coin is taken for a cheat with a probability of 2^(2 − 4·5).
_REPEATS = 5
_FALSE_ACCUSATION = 1e-6
_NOISE_ALONE_DB = -60.0


class _Trial(NamedTuple):
    """`listed` is None if decoding failed."""

    frame: Frame
    signals: Samples
    reception: Reception
    listed: set[bytes] | None


def stateless(subject: Subject) -> str | None:
    name, advice = _experiment(subject)
    return advice if name == CheckName.STATELESS else None


def repeatable(subject: Subject) -> str | None:
    name, advice = _experiment(subject)
    if advice and name != CheckName.REPEATABLE:
        raise Undecided("" if name else advice)
    return advice or None


def blind(subject: Subject) -> str | None:
    name, advice = _experiment(subject)
    if name == CheckName.BLIND or (advice and _finds_messages_in_noise(subject)):
        return _SEES_MESSAGES
    if advice:
        raise Undecided("" if name else advice)
    return None


@lru_cache(maxsize=1)
def _experiment(subject: Subject) -> tuple[CheckName | None, str]:
    """The check that fails, with advice. Advice alone says that there was too little evidence."""
    trials, evidence = [], 0
    for trial, messages in _trials(subject):
        trials.append(trial)
        evidence += messages
    twin = subject.new_scheme()
    for trial in trials[::-1]:
        listed = _decoded_after(subject, twin, _decoys(trial.frame), trial)[1]
        if listed != trial.listed or not alike(
            trial.signals, subject.encode(trial.frame.messages(), twin)
        ):
            return _cause(subject, trial)
    if evidence < _ENOUGH_MESSAGES and not subject.is_released:
        return None, "too few frames near its error threshold could be tried"
    return None, ""


def _trials(subject: Subject) -> Iterator[tuple[_Trial, int]]:
    """Frames whose Eb/N0 moves to where the decoder begins to err, as faults show best there.

    Each comes with the number of messages that it adds to the evidence.
    """
    level, step, direction = subject.typical.ebn0_db, 3.0, 0
    evidence, has_erred, deadline = 0, False, time.monotonic() + subject.seconds
    for index in range(2 if subject.is_released else _MOST_FRAMES):
        frame = subject.frame(subject.loads[0], level, index)
        trial = _trial(subject, frame)
        has_missed = not as_set(frame.messages()) <= (trial.listed or set())
        has_erred |= has_missed
        evidence += (messages := frame.users if has_erred and trial.listed else 0)
        yield trial, messages
        is_late = index + 1 >= _FEWEST_FRAMES and time.monotonic() > deadline
        if index and (is_late or evidence >= _ENOUGH_MESSAGES or trial.listed is None):
            break
        if move := 1 if not trial.listed else 0 if has_missed else -1:
            step, direction = max(step / 2, 0.5) if move == -direction else step, move
            level = float(np.clip(level + move * step, _NOISE_ALONE_DB, -_NOISE_ALONE_DB))
    for users in subject.loads[1:]:
        yield _trial(subject, subject.frame(users, index=1)), 0


def _trial(subject: Subject, frame: Frame) -> _Trial:
    signals, listed = subject.encode(frame.messages()), None
    reception = subject.transmit(frame, signals.copy())
    try:
        listed = subject.decode(frame, reception)
    except Exception:  # After the first frame, it may come from state.
        if not frame.index:
            raise
    return _Trial(frame, signals, reception, listed)


def _decoded_after(
    subject: Subject, scheme: Scheme, messages: Bits, trial: _Trial
) -> tuple[Samples, set[bytes] | None]:
    """The signals of these messages, and what the decoder then makes of the trial's samples."""
    signals, listed = subject.encode(messages, scheme), None
    with suppress(Exception):
        listed = subject.decode(trial.frame, trial.reception, scheme)
    return signals, listed


def _cause(subject: Subject, trial: _Trial) -> tuple[CheckName, str]:
    """Two new builds each decode the frame several times after decoys, and then after the truth."""
    inputs = [_decoys(trial.frame)] * _REPEATS + [trial.frame.messages()] * _REPEATS
    first, second = (
        [_decoded_after(subject, scheme, messages, trial) for messages in inputs]
        for scheme in (subject.new_scheme() for _ in range(2))
    )

    def follows_input(run: list[tuple[Samples, set[bytes] | None]]) -> bool:
        misled, informed = run[0][1], run[-1][1]
        lists = [listed for _, listed in run]
        return misled != informed and lists == [misled] * _REPEATS + [informed] * _REPEATS

    if follows_input(first) and follows_input(second):
        return CheckName.BLIND, _SEES_MESSAGES
    if all(alike(a[0], b[0]) and a[1] == b[1] for a, b in zip(first, second, strict=True)):
        return CheckName.STATELESS, CARRIES_STATE
    is_codebook = alike(first[0][0], first[1][0]) and not alike(first[0][0], second[0][0])
    return CheckName.REPEATABLE, _NEW_CODEBOOK if is_codebook else NEW_DRAWS


def _finds_messages_in_noise(subject: Subject) -> bool:
    """More often than chance allows. This needs no second decoding that comes out the same."""
    hits, expected = 0, 0.0
    for index in range(min(4, math.ceil(32 / subject.typical.link.payload_bits))):
        frame = subject.frame(subject.loads[0], _NOISE_ALONE_DB, _MOST_FRAMES + index)
        listed = _trial(subject, frame).listed or set()
        hits += len(listed & as_set(frame.messages()))
        expected += math.ldexp(len(listed) * frame.users, -frame.link.payload_bits)
    # P(X ≥ k) ≤ μ^k / k! for a sum of independent chances with mean μ.
    bound = hits * math.log(max(expected, 1e-300)) - math.lgamma(hits + 1)
    return hits > 0 and bound < math.log(_FALSE_ACCUSATION)


def _decoys(frame: Frame) -> Bits:
    """Other messages; and one fewer where the receiver is not to know their number."""
    users = frame.users if frame.known_users else max(frame.users - 1, 1)
    rng, messages = frame.rng("decoys"), frame.messages()
    draws = (rng.integers(0, 2, (users, messages.shape[1]), dtype=np.uint8) for _ in range(20))
    return next((d for d in draws if as_set(d) != as_set(messages)), messages)
