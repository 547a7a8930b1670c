"""Seeds from labels, also for the global generators that research code draws from."""

import hashlib
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

# A worker of released plugins sets this. Their kernels draw nothing, and it spares a compilation.
skips_numba = False


def entropy_of(label: str) -> int:
    """Hashed, so that no stream carries the seed of another."""
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:16], "big")


def seed_global_generators(label: str) -> None:
    """Those of `random` and `numpy.random`, and their twins in numba and torch if loaded."""
    entropy = entropy_of(f"global/{label}")
    seed = entropy % 2**32
    if "numba" in sys.modules and not skips_numba:
        _numba_seeder()(seed, entropy >> 96)
    random.seed(entropy)
    np.random.seed(seed)  # noqa: NPY002
    if generator := getattr(sys.modules.get("torch"), "default_generator", None):
        generator.manual_seed(seed)


@cache
def _numba_seeder() -> Callable[[int, int], None]:
    """numba has generators of its own, which only compiled code can seed."""

    def seed(for_numpy: int, for_random: int) -> None:
        np.random.seed(for_numpy)  # noqa: NPY002
        random.seed(for_random)

    return sys.modules["numba"].njit("void(int64, int64)")(seed)


@contextmanager
def keeping_global_generators() -> Iterator[None]:
    """The calling program's own random numbers go on as if nothing had happened."""
    states = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002
