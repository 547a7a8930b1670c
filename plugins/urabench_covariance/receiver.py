"""The receiver: in each slot, fit the covariance -> weigh the columns -> extend the paths."""

import math
from dataclasses import dataclass

import numpy as np

from uraBench import Reception
from urabench_covariance.detection import Detector
from urabench_covariance.evidence import weigh_columns
from urabench_covariance.outlook import Outlook
from urabench_covariance.stitching import Rule, Stitcher
from urabench_covariance.transmitter import Transmitter
from urabench_covariance.tree import Bits


@dataclass(frozen=True)
class Receiver:
    transmitter: Transmitter
    detector: Detector
    rule: Rule

    def decode(self, reception: Reception, rng: np.random.Generator) -> Bits:
        layout, code = self.transmitter.layout, self.transmitter.code
        slots = reception.samples[: layout.used_uses].reshape(layout.slots, layout.slot_uses, -1)
        known = reception.active_users
        mean_power = float(np.mean(np.abs(slots) ** 2))
        heard = (mean_power - reception.noise_variance) / float(self.transmitter.powers.mean())
        users = max(heard if known is None else known, 1)
        # In units of the mean power, so that single precision serves any Eb/N0.
        unit = max(mean_power, reception.noise_variance) or 1.0

        stitcher, outlook = Stitcher(code.branches, self.rule, users), Outlook(layout, users)
        sweeps = []
        for slot, samples in enumerate((slots / math.sqrt(unit)).astype(np.complex64)):
            fit = self.detector.fit(samples, reception.noise_variance / unit)
            power = self.transmitter.powers[slot] / unit
            evidence = weigh_columns(fit, power, users, samples.shape[1])
            stitcher.extend(slot, evidence)
            outlook.observe(evidence, stitcher.weights)
            sweeps.append(fit.sweeps)
            if outlook.is_hopeless:
                break
        reception.record("slots", len(sweeps))
        reception.record("sweeps", sum(sweeps) / len(sweeps))
        return code.messages(stitcher.likely_words()[: 0 if outlook.is_hopeless else known])
