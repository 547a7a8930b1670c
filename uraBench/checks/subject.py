"""A scheme under test, with the few steps that all checks are made of."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uraBench.contract import Bits, Channel, Reception, Samples, Scheme
from uraBench.frame import Frame

FEW_USERS = 3


class Undecided(Exception):
    """A check can neither pass nor fail. The message says why."""


@dataclass(frozen=True, eq=False)
class Subject:
    """
    Attributes:
        build: Calls the factory anew.
        typical: A frame of the scenario.
        loads: The numbers of users to test with, ascending.
        is_released: uraBench's own tests check this code at length, so a short test is enough.
        seconds: For how long a check may look for rare faults.
        on_step: Is told of each "build", "frame" and "unusual frame" before it begins.
    """

    build: Callable[[], Scheme]
    channel: Channel
    typical: Frame
    loads: Sequence[int] = (FEW_USERS,)
    is_released: bool = False
    seconds: float = 20.0
    on_step: Callable[[str], None] = lambda step: None

    @cached_property
    def scheme(self) -> Scheme:
        return self.new_scheme()

    def new_scheme(self) -> Scheme:
        self.on_step("build")
        return self.build()

    def frame(self, users: int, ebn0_db: float | None = None, index: int = 0) -> Frame:
        level = self.typical.ebn0_db if ebn0_db is None else ebn0_db
        return replace(
            self.typical, active_users=users, ebn0_db=level, index=index, activity="fixed"
        )

    def messages(self, users: int, index: int = 0) -> Bits:
        return self.frame(users, index=index).messages()

    def encode(self, messages: Bits, scheme: Scheme | None = None) -> Samples:
        """The energy budget has a check of its own."""
        unlimited = replace(scheme or self.scheme, average_power=True)
        self.on_step("frame")
        return self.typical.encode(unlimited, messages)[0]

    def receive(self, frame: Frame) -> Reception:
        return self.transmit(frame, self.encode(frame.messages()))

    def transmit(self, frame: Frame, signals: Samples) -> Reception:
        return frame.transmit(self.channel, signals, wanted=self.scheme.channel_state)

    def decode(
        self, frame: Frame, reception: Reception, scheme: Scheme | None = None
    ) -> set[bytes]:
        scheme, private = (
            scheme or self.scheme,
            deepcopy(reception),
        )
        self.on_step("frame" if frame.ebn0_db == self.typical.ebn0_db else "unusual frame")
        return frame.decode(scheme, private)[0]


def alike(first: Samples, second: Samples) -> bool:
    """Up to rounding in single precision, which may depend on the size of a batch."""
    return bool(np.linalg.norm(first - second) <= 1e-4 * np.linalg.norm(first))
