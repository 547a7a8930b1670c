"""One frame's score, with the decoder's processor time.

Run as a script, it serves requests for `benchmarks.beside`, with whichever checkout it can import.
"""

import importlib
import json
import sys
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uraBench import Decoder, Frame, Link, Reception, Scheme
from urabench_channels import awgn, rayleigh

SEED = 1  # Receivers are tuned on other seeds.


class Score(NamedTuple):
    """Of one frame, or means over frames."""

    seconds: float
    pupe: float
    false_alarms: float


@dataclass
class _Timed:
    """Processor time, unlike the clock's, does not count what other programs take."""

    decoder: Decoder
    seconds: float = 0.0

    def decode(self, reception: Reception, rng: np.random.Generator, /) -> NDArray[np.uint8]:
        start = time.process_time()
        messages = self.decoder.decode(reception, rng)
        self.seconds = time.process_time() - start
        return messages


def score_frame(scheme: Scheme, frame: Frame) -> Score:
    """On the standard channel of the frame's link."""
    channel = awgn(frame.link) if frame.link.real else rayleigh(frame.link)
    timed = _Timed(scheme.decoder)
    outcome = frame.simulate(replace(scheme, decoder=timed), channel)
    return Score(timed.seconds, outcome.pupe, outcome.false_alarm_rate)


def _serve() -> None:
    """Each line is [plugin, options, link, K, Eb/N0, seed, index], and is answered by a score."""
    schemes: dict[str, Scheme] = {}
    for line in sys.stdin:
        plugin, options, sizes, *point = json.loads(line)
        link, key = Link(*sizes), repr((plugin, options, sizes))
        if key not in schemes:
            schemes[key] = importlib.import_module(f"urabench_{plugin}").build(link, **options)
        print(json.dumps(score_frame(schemes[key], Frame(link, *point))), flush=True)


if __name__ == "__main__":
    _serve()
