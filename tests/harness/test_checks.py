"""Each conformance check, and a plugin that fails it alone."""

import random
from dataclasses import replace

import numpy as np
import pytest

from support import bpsk, toy_scenario, urabench, write_scenario
from uraBench import CheckError, Link, Scheme, check_scheme
from uraBench.checks.suite import SCHEME_CHECKS

LINK = Link(payload_bits=8, channel_uses=64, real=True)


class Sound:
    """One random codeword for each message, and a matched filter."""

    def __init__(self):
        self.codebook = np.random.default_rng(1).choice([-1.0, 1.0], (256, 64))

    def encode(self, messages):
        return self.codebook[np.packbits(messages, axis=1)[:, 0]]

    def decode(self, reception, rng):
        best = np.argsort(-self.codebook @ reception.samples[:, 0])[: reception.active_users]
        return np.unpackbits(best.astype(np.uint8)[:, None], axis=1)


class Transposed(Sound):
    def encode(self, messages):
        return super().encode(messages).T


class NanForZeros(Sound):
    def encode(self, messages):
        return np.where(messages.any(axis=1)[:, None], super().encode(messages), np.nan)


class Loud(Sound):
    def encode(self, messages):
        return 1.01 * super().encode(messages)


class Unseeded(Sound):
    def __init__(self):
        self.codebook = np.random.default_rng().choice([-1.0, 1.0], (256, 64))


class Positional(Sound):
    def encode(self, messages):
        return super().encode(messages) * 0.9 ** np.arange(len(messages))[:, None]


class Deaf(Sound):
    def decode(self, reception, rng):
        return 1 - super().decode(reception, rng)


class Scribbling(Sound):
    def decode(self, reception, rng):
        reception.samples[:] *= 2
        return super().decode(reception, rng)


class GlobalRandom(Sound):
    def __init__(self):
        self.codebook = np.random.choice([-1.0, 1.0], (256, 64))  # noqa: NPY002

    def decode(self, reception, rng):
        samples = reception.samples + random.gauss(0, 0.1)
        return super().decode(replace(reception, samples=samples), rng)


class Hoarding(Sound):
    def __init__(self):
        super().__init__()
        self.found = []

    def decode(self, reception, rng):
        self.found.extend(super().decode(reception, rng))
        return np.array(self.found)


class Remembering(Sound):
    def encode(self, messages):
        self.sent = messages
        return super().encode(messages)

    def decode(self, reception, rng):
        return self.sent[: reception.active_users]


class Hinted(Sound):
    """Favours the words that it has ever encoded, and only when the samples support them."""

    def __init__(self):
        super().__init__()
        self.seen = np.zeros(256, bool)

    def encode(self, messages):
        self.seen[np.packbits(messages, axis=1)[:, 0]] = True
        return super().encode(messages)

    def decode(self, reception, rng):
        scores = self.codebook @ reception.samples[:, 0] * np.where(self.seen, 1, 0.5)
        best = np.argsort(-scores)[: reception.active_users]
        return np.unpackbits(best.astype(np.uint8)[:, None], axis=1)


class Generous(Sound):
    """Lists every word that is above a threshold, which noise makes many."""

    def decode(self, reception, rng):
        found = np.flatnonzero(self.codebook @ reception.samples[:, 0] > 48)
        return np.unpackbits(found.astype(np.uint8)[:, None], axis=1)


FAULTS = {
    Generous: "the list is not too long",
    Transposed: "shapes and types",
    NanForZeros: "finite values",
    Loud: "energy budget",
    Unseeded: "repeatable encoding and decoding",
    Positional: "rows depend on their own message alone",
    Deaf: "one user is recovered at high Eb/N0",
    Scribbling: "inputs are left unchanged",
    Hoarding: "no state passes from frame to frame",
    Remembering: "no state passes from encoder to decoder",
    Hinted: "no state passes from encoder to decoder",
}


def check_toy(kind):
    return check_scheme(lambda link: Scheme(toy := kind(), toy), LINK)


def test_a_sound_scheme_passes_every_check_and_each_has_a_fault():
    assert [verdict.status for verdict in check_toy(Sound)] == ["passed"] * len(SCHEME_CHECKS)
    assert set(FAULTS.values()) == {check.name for check in SCHEME_CHECKS}


def test_global_generators_are_allowed_and_left_as_they_were():
    state = random.getstate()
    assert {verdict.status for verdict in check_toy(GlobalRandom)} == {"passed"}
    assert random.getstate() == state


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_fails_its_own_check(kind):
    with pytest.raises(CheckError) as caught:
        check_toy(kind)
    [failure] = str(caught.value).splitlines()
    assert f": {FAULTS[kind]}: " in failure


def test_the_command(folder):
    link = {"payload_bits": 16, "channel_uses": 640, "real": True}
    assert urabench("check", write_scenario(toy_scenario(link=link))).exit_code == 0
    result = urabench("check", write_scenario(toy_scenario(bpsk(gain_db=1), link=link)))
    assert result.exit_code == 1 and "FAILED  energy budget" in result.stdout
    assert urabench("check", write_scenario(toy_scenario({"plugin": "tbm"}))).exit_code == 2
