"""A scheme under test, with the few moves that all checks are made of."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uraBench.contract import Bits, Channel, Link, Reception, Samples, Scheme
from uraBench.seeding import seed_global_generators
from uraBench.simulation import guards
from uraBench.simulation.frame import Frame, as_set
from uraBench.simulation.vetting import Vetting

HIGH_DB = 40.0
FEW_USERS = 3


@dataclass(frozen=True)
class Subject:
    """
    Attributes:
        build: Calls the factory anew.
        low_db: An Eb/N0 at which the scheme is meant to struggle.
    """

    build: Callable[[], Scheme]
    link: Link
    channel: Channel
    known_users: bool = True
    low_db: float = -10.0

    @cached_property
    def scheme(self) -> Scheme:
        return self.build()

    def vetting(self) -> Vetting:
        """On a build of its own. Its frames may exceed the budget, which is checked apart."""

        def build() -> Scheme:
            return replace(self.build(), average_power=True)

        frame = Frame(self.link, FEW_USERS, HIGH_DB, known_users=self.known_users)
        return Vetting(build(), build, self.channel, frame)

    def messages(self, users: int, index: int = 0) -> Bits:
        """Random messages, the same for the same arguments."""
        return Frame(self.link, users, HIGH_DB, index=index).messages()

    def encode(self, messages: Bits, scheme: Scheme | None = None) -> Samples:
        encode = (scheme or self.scheme).encoder.encode
        seed_global_generators("check/encoder")
        output = encode(messages.copy())
        return guards.checked_signals(output, len(messages), self.link)

    def transmit(self, signals: Samples, ebn0_db: float, seed: int = 0) -> Reception:
        variance = self.link.noise_variance(ebn0_db)
        seed_global_generators(f"check/channel/{seed}")
        output = self.channel.transmit(signals, variance, np.random.default_rng(seed))
        users = len(signals) if self.known_users else None
        return Reception(guards.checked_samples(output, self.link), variance, users)

    def receive(self, ebn0_db: float) -> Reception:
        """A frame with a few users."""
        return self.transmit(self.encode(self.messages(FEW_USERS)), ebn0_db)

    def decode(self, reception: Reception) -> set[bytes]:
        private = replace(reception, samples=reception.samples.copy())
        decode = self.scheme.decoder.decode
        seed_global_generators("check/decoder")
        output = decode(private, np.random.default_rng(0))
        return as_set(guards.checked_list(output, reception.active_users, self.link))
