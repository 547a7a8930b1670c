"""Compiled inner loops, which are compiled once for a machine and are never stale.

numba's own cache looks at a kernel's file alone, so it misses an edit of a kernel or a constant
that comes from another module. It raises an error where it finds no folder to write to, and it
lets several processes compile the same kernel at once.
"""

import gc
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from urabench_blocks import kernel_cache

__all__ = ["kernel", "share_compilation"]

_versions: dict[Any, str] = {}


def kernel(*, interpreted: Callable | None = None, **options: Any) -> Callable[[Any], Any]:
    """`numba.njit(**options)`, cached under a digest of all that gets compiled into it.

    With NUMBA_DISABLE_JIT=1 the function runs as Python, or `interpreted` runs in its place.

    >>> @kernel(fastmath=True)
    ... def energy(x):
    ...     total = 0.0
    ...     for value in x:
    ...         total += value * value
    ...     return total
    >>> float(energy(np.array([3.0, 4.0])))
    25.0
    """
    signatures = options.pop("signature_or_function", None)
    # A wrapper for callers in C takes a fifth of a small kernel's time to compile.
    options = {"no_cfunc_wrapper": True} | options

    def compile_lazily(function: Any) -> Any:
        if numba.config.DISABLE_JIT:
            # In compiled code, integers wrap round without a warning.
            return np.errstate(over="ignore")(interpreted or function)
        version = _version(function, options)
        if version and (source := kernel_cache.entry(version)):
            with _filed_under(source, function):
                compiled = numba.njit(cache=True, **options)(function)
            compiled.compile = _in_turn(compiled.compile, f"{version}/{function.__name__}")
        else:
            compiled = numba.njit(**options)(function)
        _versions[compiled] = version
        if signatures is not None:
            for signature in signatures if isinstance(signatures, list) else [signatures]:
                compiled.compile(signature)
            compiled.disable_compile()
        return compiled

    return compile_lazily


def share_compilation(tasks: Mapping[str, Callable[[], object]]) -> None:
    """Run each task once. A task calls some kernels, so that they get compiled or loaded.

    A task that another process is running under the same name is put off until last. So processes
    that start together compile different kernels, and then load each other's.

    >>> share_compilation({"greeting": lambda: print("compiled")})
    compiled
    """
    postponed = []
    for name, task in tasks.items():
        digest = hashlib.sha256(name.encode()).hexdigest()[:16]
        with kernel_cache.locked(f"task-{digest}", wait=False) as is_free:
            if is_free:
                task()
            else:
                postponed.append(task)
    for task in postponed:
        task()


@contextmanager
def _filed_under(source: Path, function: Any) -> Iterator[None]:
    """numba picks a kernel's cache as it decorates the function, by these two settings."""
    usual = numba.config.CACHE_DIR, function.__code__
    numba.config.CACHE_DIR = ""
    function.__code__ = function.__code__.replace(co_filename=str(source))
    try:
        yield
    finally:
        numba.config.CACHE_DIR, function.__code__ = usual


def _in_turn(load_or_compile: Callable[[Any], Any], lock: str) -> Callable[[Any], Any]:
    """One process at a time, so that the second finds what the first has compiled."""

    def compile_in_turn(signature: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # The compiler makes millions of objects, which would be scanned many times.
        try:
            with kernel_cache.locked(lock):
                return load_or_compile(signature)
        finally:
            if was_collecting:
                gc.enable()

    return compile_in_turn


def _version(function: Any, options: dict[str, Any]) -> str:
    """Of the kernel's module, the kernels and constants that it has imported, and the compiler.

    It is empty for code without a file, such as a notebook's, which is not cached.
    """
    if not (source := _source(function)):
        return ""
    packages = {"urabench_blocks", function.__module__.partition(".")[0]}
    digest = hashlib.sha256(source)
    context = function.__module__, options, numba.__version__, np.__version__
    digest.update(repr((context, numba.config.BOUNDSCHECK, numba.config.OPT)).encode())
    for name, value in list(function.__globals__.items()):
        if isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, int | float | complex | tuple | np.generic) and name.isupper():
            digest.update(repr(value).encode())
        elif is_jitted(value):
            is_imported = value.__module__ != function.__module__
            digest.update(_versions.get(value, "").encode() if is_imported else b"")
        elif callable(value) and inspect.isfunction(plain := getattr(value, "__wrapped__", value)):
            # numba's extensions, such as intrinsics, are compiled into their callers too.
            is_near = str(plain.__module__).partition(".")[0] in packages
            digest.update(_source(plain) if is_near else b"")
    return digest.hexdigest()[:16]


def _source(function: Any) -> bytes:
    """Of the function's module, as it was imported; empty if there is no such file."""
    try:
        return function.__globals__["__loader__"].get_data(function.__globals__["__file__"])
    except (AttributeError, KeyError, OSError):
        return b""
