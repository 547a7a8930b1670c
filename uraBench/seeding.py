"""Seeds from labels, also for the global generators that research code draws from."""

import hashlib
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def entropy_of(label: str) -> int:
    """Hashed, so that no stream carries the seed of another."""
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:16], "big")


def seed_global_generators(label: str) -> None:
    """Those of `random` and `numpy.random`, and their twins in numba and torch if loaded."""
    entropy = entropy_of(f"global/{label}")
    seed = entropy % 2**32
    random.seed(entropy)
    np.random.seed(seed)  # noqa: NPY002
    if compiled := sys.modules.get("numba._helperlib"):
        compiled.rnd_seed(compiled.rnd_get_np_state_ptr(), seed)
        compiled.rnd_seed(compiled.rnd_get_py_state_ptr(), entropy >> 96)
    if generator := getattr(sys.modules.get("torch"), "default_generator", None):
        generator.manual_seed(seed)


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """The calling program's own random numbers go on as if nothing had happened."""
    states = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
