"""Options and factories that are Python objects: what identifies them, and how they travel."""

import copyreg
import hashlib
import io
import pickle
import sys
from functools import cache, partial
from importlib.machinery import PathFinder
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from uraBench.errors import InputError, summarise
from uraBench.snapshot.roots import PluginRoot

# What Python and libraries keep on a class, and what says nothing about its behaviour.
_INCIDENTAL = frozenset(
    """__dict__ __weakref__ __doc__ __module__ __annotations__ __firstlineno__ __slotnames__
    __dataclass_fields__ __dataclass_params__ __orig_bases__ __static_attributes__ _abc_impl
    __annotate_func__ __annotations_cache__""".split()  # noqa: SIM905
)


def plain(value: Any) -> Any:
    """A copy of lists and tables, with numpy's scalars as Python's. Other objects stay."""
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    is_scalar = isinstance(value, np.generic) or (type(value) is np.ndarray and not value.ndim)
    return value.item() if is_scalar else value


def is_data(value: Any) -> bool:
    """It is all that its JSON says."""
    if isinstance(value, dict | list | tuple | set) and (
        getattr(value, "__dict__", None) or getattr(value, "default_factory", None)
    ):
        return False
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_data(item) for key, item in value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return all(map(is_data, value))
    return value is None or type(value) in (bool, int, float, str, range) or _is_toml(value)


def _is_toml(value: Any) -> bool:
    return isinstance(value, PurePath) or type(value).__module__ == "datetime"


def pack(value: Any) -> bytes:
    """For another process. What that cannot import, such as a notebook's code, goes by value."""
    if is_data(value):
        return pickle.dumps(_portable(value), 4)
    import cloudpickle

    modules = set(ObjectHash(value).modules) - {"__main__"}
    modules -= cloudpickle.list_registry_pickle_by_value()
    for name in modules:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return bytes(cloudpickle.dumps(_portable(value), 4))
    except Exception as error:
        raise InputError(f"cannot be sent to a worker: {summarise(error)}") from None
    finally:
        for name in modules:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def unpack(packed: bytes) -> Any:
    return pickle.load(io.BytesIO(packed))


class _PathByName(str):
    """A pickled Path opens on neither another system nor every other version of Python."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _path, (str(self),)


def _path(name: str) -> Path:
    return Path(name)


def _portable(value: Any) -> Any:
    if type(value) is dict:
        return {key: _portable(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_portable, value))
    return _PathByName(value.as_posix()) if isinstance(value, PurePath) else value


class ObjectHash:
    """A digest of an object's state and code that is the same in every process.

    A pickle is not: it holds line numbers, the order of sets, and the number of a notebook's cell.

    Attributes:
        modules: Those that hold code of the object, and that a worker could not import.
    """

    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        try:
            self.digest = hashlib.sha256(repr(self._of(value)).encode()).hexdigest()[:20]
        except (TypeError, pickle.PickleError, RecursionError) as error:
            raise InputError(f"cannot be sent to a worker: {error}") from None

    def _of(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, complex, str, range, type(...)):
            return value
        if type(value) is bytes:
            return hashlib.sha256(value).hexdigest()
        if type(value) in (tuple, frozenset):
            parts = [self._of(item) for item in value]
            return sorted(map(repr, parts)) if type(value) is frozenset else tuple(parts)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type | FunctionType) and self._is_importable(value):
            return f"{value.__module__}.{value.__qualname__}"
        if id(value) in self._seen:
            return ("again", self._seen[id(value)][0])
        self._seen[id(value)] = len(self._seen), value  # Kept alive, so that its id stays its own.
        return self._content(value)

    def _content(self, value: Any) -> Any:
        if type(value) is list:
            return [self._of(item) for item in value]
        if type(value) is set:
            return self._of(frozenset(value))
        if type(value) in (dict, type(type.__dict__)):
            return [(self._of(key), self._of(item)) for key, item in value.items()]
        if type(value) is np.ndarray and value.dtype != object:
            return str(value.dtype), value.shape, self._of(value.tobytes())
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k not in _INCIDENTAL}
            return value.__name__, self._of(value.__bases__), self._of(members)
        if isinstance(value, property):
            return self._of((value.fget, value.fset))
        # These wrappers hold only caches and locks besides. Other objects count by all their state.
        home = type(value).__module__.partition(".")[0]
        if home in ("builtins", "functools", "numba") and type(value) is not MethodType:
            for wrapped in ("py_func", "__wrapped__", "func"):
                if isinstance(inner := getattr(value, wrapped, None), FunctionType):
                    extras = [getattr(value, name, None) for name in ("args", "keywords")]
                    extras += [vars(value)] if type(value) is partial and vars(value) else []
                    return type(value).__name__, self._of(inner), self._of(extras)
        return self._pickled(value)

    def _pickled(self, value: Any) -> Any:
        reducer = copyreg.dispatch_table.get(type(value))
        recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return getattr(value, "__module__", ""), recipe
        return [self._of(list(part) if hasattr(part, "__next__") else part) for part in recipe]

    def _function(self, function: FunctionType) -> Any:
        names = function.__globals__
        used = {name: names[name] for name in _names_in(function.__code__) if name in names}
        used.pop("__file__", None)  # What it opens from there is seen as it does so.
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        state = (used, cells, function.__defaults__, function.__kwdefaults__, vars(function))
        return self._code(function.__code__, function.__doc__), self._of(state)

    def _code(self, code: CodeType, docstring: str | None = None) -> Any:
        constants = [
            self._code(item) if isinstance(item, CodeType) else self._of(item)
            for item in code.co_consts
        ]
        if constants and docstring and constants[0] == docstring:
            constants[0] = None
        return code.co_code, constants, code.co_names, code.co_varnames, code.co_exceptiontable

    def _module(self, module: ModuleType) -> Any:
        if _can_be_imported(module.__name__) or module.__name__ not in sys.modules:
            return module.__name__
        self.modules.add(module.__name__)
        source = getattr(module, "__file__", None)
        return self._of(Path(source).read_bytes()) if source else module.__name__

    def _is_importable(self, value: Any) -> bool:
        name = value.__module__ or ""
        if not _can_be_imported(name):
            self.modules.update({name} & sys.modules.keys())
            return False
        found: Any = sys.modules.get(name)
        for part in value.__qualname__.split("."):
            found = getattr(found, part, None)
        is_built_in = isinstance(value, type) and name == "builtins"
        return is_built_in or getattr(found, "py_func", found) is value


def _can_be_imported(module: str) -> bool:
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    if top in sys.stdlib_module_names or (file and not PluginRoot().owns(file)):
        return top != "__main__"
    return top != "__main__" and _is_on_path(top, tuple(sys.path))


@cache
def _is_on_path(module: str, path: tuple[str, ...]) -> bool:
    return module.isidentifier() and PathFinder.find_spec(module, list(path)) is not None


def _names_in(code: CodeType) -> list[str]:
    inner = (_names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    return sorted({*code.co_names, *(name for names in inner for name in names)})


def _is_filled(cell: Any) -> bool:
    try:
        return cell.cell_contents is cell.cell_contents
    except ValueError:
        return False
