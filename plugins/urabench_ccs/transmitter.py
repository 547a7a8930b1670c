"""CCS-AMP's transmitter: bits -> ring code -> one column for each section -> their sum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urabench_ccs.ring import Bits, RingCode
from urabench_ccs.sensing import SensingMatrix


@dataclass(frozen=True)
class Transmitter:
    code: RingCode
    matrix: SensingMatrix

    def encode(self, messages: Bits) -> NDArray[np.float64]:
        """[K, B] -> [K, n]."""
        return self.matrix.sum_columns(self.code.encode(messages))
