"""CCS-AMP's receiver: AMP -> stitch -> cancel, until the list of messages stops changing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uraBench import Reception
from urabench_ccs.amp import Amp, Observation
from urabench_ccs.ring import Bits, RingCode, Words
from urabench_ccs.sensing import SensingMatrix
from urabench_ccs.stitching import stitch

# A word is stitched again when one of its sections has a lower LLR, given all other words.
DOUBTFUL_LLR = 0.0
# Stitchings in a round, each from another section.
ROOTS = 2


@dataclass(frozen=True)
class Receiver:
    code: RingCode
    matrix: SensingMatrix
    iterations: int
    rounds: int

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        samples = reception.samples.mean(axis=1)
        amp = Amp(self.code, self.matrix, samples)
        decoded = np.zeros((0, self.code.sections), dtype=np.int64)
        known = reception.active_users
        users = _count_users(reception, samples) if known is None else known
        reception.record("rounds", 0)
        if users == 0:
            return self.code.messages(decoded)

        root = 0
        for round_number in range(1, self.rounds + 1):
            reception.record("rounds", round_number)
            amp.run(decoded, max(users - len(decoded), 1), self.iterations)
            before = np.unique(decoded, axis=0)
            decoded = decoded[_is_sure(amp.observation, decoded)]
            for _ in range(ROOTS):
                if (missing := users - len(decoded)) > 0:
                    found = stitch(self.code, amp.observation.without(decoded), missing, root)
                    decoded = np.vstack([decoded, found])
                    root = (root + 3) % (self.code.sections // 2)
            if np.array_equal(before, np.unique(decoded, axis=0)):
                break
        return self.code.messages(np.unique(decoded, axis=0))


def _count_users(reception: Reception, samples: NDArray) -> int:
    """Generously: the power above the noise, plus three standard deviations of its estimate."""
    noise = reception.noise_variance / reception.samples.shape[1]
    power = float(samples @ samples) / len(samples)
    return max(round(power - noise + 3 * power * (2 / len(samples)) ** 0.5), 1)


def _is_sure(observation: Observation, words: Words) -> NDArray[np.bool_]:
    own_counts = observation.without(words).counts[np.arange(words.shape[1]), words] + 1
    return observation.llrs(own_counts).min(axis=1) > DOUBTFUL_LLR
