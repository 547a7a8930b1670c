"""The checks that a run makes on each new scheme, on a few of the scenario's own frames.

They catch slips, not a determined cheat: encoder and decoder share a process.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uraBench.contract import Bits, Channel, Reception, Samples, Scheme
from uraBench.outcome import Finding
from uraBench.simulation.frame import Frame, as_set

CARRIES_STATE = (
    "it carries state from frame to frame, so its results depend on the order of frames; start "
    "each call of encode and decode afresh, and draw from the `rng` argument"
)
_NEW_CODEBOOK = (
    "each call of its factory makes another codebook; seed the generator with a constant"
)
NEW_DRAWS = (
    "the same frame gives different results; draw random numbers from the `rng` argument, or from "
    "`numpy.random` without seeding it from the clock"
)
_SEES_MESSAGES = (
    "the decoder sees what was sent: its list depends on what the encoder was given, and not only "
    "on the samples; let them share only what the factory fixed, such as a codebook"
)
# How often chance may accuse a blind decoder.
_FALSE_ACCUSATION = 1e-6
_CONFIRMATIONS = 6


class _Trace(NamedTuple):
    signals: Samples
    listed: set[bytes]

    def matches(self, other: "_Trace | None") -> bool:
        return bool(other and self.listed == other.listed and alike(self.signals, other.signals))


class Vetting:
    """`scheme` must not have been used yet, and `build` makes another like it."""

    def __init__(
        self,
        scheme: Scheme,
        build: Callable[[], Scheme],
        channel: Channel,
        frame: Frame,
        on_progress: Callable[[str], None] = lambda step: None,
    ) -> None:
        """`on_progress` is told of each "build", "frame" and "silence" before it begins."""
        self._scheme, self._build, self._channel, self._frame = scheme, build, channel, frame
        self._on_progress = on_progress
        self._same_codebook = self._is_repeatable = False

    def repeats(self) -> Finding:
        """Two builds meet two frames in opposite orders. Raises what the first frame raises."""
        first, second = self._trace(self._scheme, 0), self._attempt(self._scheme, 1)
        second_alone, first_after = self._trace(self._twin, 1), self._attempt(self._twin, 0)
        if first.matches(first_after) and second_alone.matches(second):
            self._same_codebook = self._is_repeatable = True
            return Finding("repeats", "passed")

        index, alone = (1, second_alone) if first.matches(first_after) else (0, first)
        again = self._trace(self._fresh(), index)
        self._same_codebook = alike(alone.signals, again.signals)
        if alone.matches(again) or not (second and first_after):
            return Finding("repeats", "warning", CARRIES_STATE)
        return Finding("repeats", "warning", NEW_DRAWS if self._same_codebook else _NEW_CODEBOOK)

    def blind(self) -> Finding:
        """Decode a frame, and then mere noise, after the encoder was given other messages."""
        scheme = self._scheme if self._is_repeatable else self._fresh()
        other = self._twin if self._is_repeatable else scheme
        lucky, chances = 0, 0.0
        for index in range(2, 4 if self._is_repeatable else 6):
            frame, is_silent = replace(self._frame, index=index), index % 2 == 1
            messages = frame.messages()
            signals, _ = frame.encode(scheme, messages)
            reception = frame.transmit(self._channel, signals * (not is_silent))
            step = "silence" if is_silent else "frame"
            decoys = _decoys(frame, messages)
            informed = self._listed(scheme, frame, messages, reception, step)
            misled = self._listed(other, frame, decoys, reception, step)
            if self._is_repeatable and informed != misled:
                lists = [
                    self._listed(other, frame, given, reception, step)
                    for given in (decoys, messages) * _CONFIRMATIONS
                ]
                follows = lists == [misled, informed] * _CONFIRMATIONS
                remembers = lists == [misled] + [informed] * (2 * _CONFIRMATIONS - 1)
                if follows or (remembers and (informed - misled) & as_set(messages)):
                    return Finding("blind", "failed", _SEES_MESSAGES)

            unsent = [(misled, as_set(decoys) - as_set(messages))]
            for listed, words in unsent + [(informed, as_set(messages))] * is_silent:
                lucky += len(listed & words)
                chances += math.ldexp(len(listed) * len(words), -frame.link.payload_bits)
            if _is_beyond_chance(lucky, chances):
                return Finding("blind", "failed", _SEES_MESSAGES)
        return Finding("blind", "passed")

    @cached_property
    def _twin(self) -> Scheme:
        return self._fresh()

    def _fresh(self) -> Scheme:
        self._on_progress("build")
        return self._build()

    def _trace(self, scheme: Scheme, index: int) -> _Trace:
        self._on_progress("frame")
        frame = replace(self._frame, index=index)
        signals, _ = frame.encode(scheme, frame.messages())
        listed, _ = frame.decode(scheme, frame.transmit(self._channel, signals.copy()))
        return _Trace(signals, listed)

    def _attempt(self, scheme: Scheme, index: int) -> _Trace | None:
        try:
            return self._trace(scheme, index)
        except Exception:
            return None

    def _listed(
        self, scheme: Scheme, frame: Frame, given: Bits, reception: Reception, step: str
    ) -> set[bytes]:
        """What the decoder makes of the samples once the encoder was given these messages."""
        self._on_progress(step)
        frame.encode(scheme, given)
        return frame.decode(scheme, replace(reception, samples=reception.samples.copy()))[0]


def _decoys(frame: Frame, messages: Bits) -> Bits:
    """Other messages; and one fewer where the receiver is not to know their number."""
    users = len(messages) if frame.known_users else max(len(messages) - 1, 1)
    rng = frame.rng("decoys")
    draws = (rng.integers(0, 2, (users, messages.shape[1]), dtype=np.uint8) for _ in range(20))
    return next((d for d in draws if as_set(d) != as_set(messages)), messages)


def _is_beyond_chance(hits: int, expected: float) -> bool:
    """P(X ≥ k) ≤ μ^k / k! for a sum of independent chances with mean μ."""
    bound = hits * math.log(max(expected, 1e-300)) - math.lgamma(hits + 1)
    return hits > 0 and bound < math.log(_FALSE_ACCUSATION)


def alike(first: Samples, second: Samples) -> bool:
    """Up to rounding in single precision, which may depend on the size of a batch."""
    return bool(np.linalg.norm(first - second) <= 1e-4 * np.linalg.norm(first))
