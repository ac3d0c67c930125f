"""What a model is made of, as digests by which a store knows it again.

Stores keep these, so what goes into a digest never changes.
"""

import dis
import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from ._bytecode import Changes, steps, unchanged

_FIELDS = {  # what defines an object of scikit-fem or SciPy
    "Mesh": ("p", "t", "boundaries", "subdomains"),
    "AbstractBasis": ("mesh", "elem", "tind", "X"),
    "ElementVector": ("elem",),
    "ElementComposite": ("elems",),
    "Form": ("form",),
    "rv_frozen": ("dist", "args", "kwds"),
    "SuperLU": ("L", "U"),
}
_CURVES = ("scipy.interpolate", "numpy.polynomial")  # whose objects are their numbers
SOFT = "~"  # marks the digest of a text, a path or a flag, which need not change any result


def describe(model: Any) -> dict[str, str]:
    """Return a digest of the model's code, and one for each variable that this reads."""
    walk = _Walk()
    return {"the model": walk.digest(model), **walk.variables}


def digest(item: Any) -> str:
    """Return one digest for all of that."""
    return _hashed(repr(sorted(describe(item).items())).encode())


@dataclass
class _Walk:
    variables: dict[str, str] = field(default_factory=dict)
    seen: dict[int, Any] = field(default_factory=dict)
    changes: Changes = field(default_factory=Changes)

    def digest(self, item: Any) -> str:
        parts = self._parts(item)
        return _hashed(*(part if isinstance(part, bytes) else part.encode() for part in parts))

    def _parts(self, item: Any) -> Iterator[str | bytes]:
        if isinstance(item, bytes):
            yield item
        elif item is None or isinstance(item, str | bool | complex | range):
            yield repr(item)
        elif isinstance(item, os.PathLike):
            yield repr(os.fspath(item))
        elif isinstance(item, Real) or (isinstance(item, np.ndarray) and item.dtype.kind in "biuf"):
            numbers = np.asarray(item, dtype="<f8")
            yield from (repr(numbers.shape), (numbers + 0.0).tobytes())
        elif isinstance(item, ModuleType):
            yield item.__name__
        elif id(item) in self.seen:
            yield "itself"
        else:
            self.seen[id(item)] = item
            yield from self._members(item)
            del self.seen[id(item)]

    def _members(self, item: Any) -> Iterator[str]:
        kinds = [kind.__name__ for kind in type(item).__mro__]
        if isinstance(item, Mapping):
            yield from map(self.digest, (part for pair in item.items() for part in pair))
        elif isinstance(item, set | frozenset):
            yield from sorted(map(self.digest, item))
        elif isinstance(item, list | tuple | np.ndarray):
            yield from map(self.digest, item.tolist() if isinstance(item, np.ndarray) else item)
        elif isinstance(item, CodeType):
            yield from self._code(item)
        elif isinstance(item, MethodType):
            yield from (item.__name__, self.digest(item.__self__))
        elif isinstance(item, partial):
            yield self.digest([item.func, item.args, item.keywords])
        elif (
            isinstance(item, FunctionType) and hasattr(item, "__wrapped__") and _is_installed(item)
        ):
            yield self.digest(item.__wrapped__)
        elif isinstance(item, FunctionType) and not _is_installed(item):
            yield from self._function(item)
        elif isinstance(item, type) and not _is_installed(item):
            yield self.digest(_methods(item))
            self._note_attributes(item.__name__, _constants(item))
        elif isinstance(item, type | FunctionType | np.ufunc):
            yield item.__name__
        elif hasattr(type(item), "_identity"):
            yield self.digest(item._identity())
        elif sparse.issparse(item):
            yield self.digest([item.shape, *sparse.find(item)])
        elif hasattr(type(item), "to_numpy"):
            yield self.digest([item.to_numpy(), *map(list, getattr(item, "axes", ()))])
        elif not _is_installed(type(item)):
            yield self.digest(type(item))
            self._note_attributes(kinds[0], _attributes(item))
        elif kinds[0] in ("SimpleNamespace", "Namespace"):
            self._note_attributes(kinds[0], vars(item))
        elif type(item).__module__.startswith(_CURVES) or kinds[0] == "poly1d":
            own = {k: v for k, v in sorted(_attributes(item).items()) if _is_data(v)}
            yield from (kinds[0], self.digest(own))
        elif "BaseEstimator" in kinds:
            own = {
                k: v
                for k, v in vars(item).items()
                if k[0] != "_" and k not in ("n_jobs", "verbose")
            }
            yield from (kinds[0], self.digest(own))
        else:
            names = [name for kind in kinds for name in _FIELDS.get(kind, ())]
            yield self.digest([kinds[0], *(getattr(item, name, None) for name in names)])
            if hasattr(item, "__wrapped__") or hasattr(item, "pyfunc"):
                yield self.digest(getattr(item, "__wrapped__", None) or item.pyfunc)

    def _code(self, code: CodeType) -> Iterator[str]:
        """Leave out line numbers, comments, the docstring and the names of local variables."""
        for step in dis.get_instructions(code):
            named = step.opcode in dis.hasname or step.opcode in dis.hasconst
            if step.opname not in ("NOP", "RESUME"):
                yield self.digest([step.opname, step.argval if named else step.arg])

    def _function(self, function: FunctionType) -> Iterator[str]:
        code, cells = function.__code__, function.__closure__ or ()
        yield self.digest([code, function.__defaults__, function.__kwdefaults__])
        read = {step.argval for step in steps(code) if step.opname == "LOAD_GLOBAL"}
        found = {
            name: function.__globals__[name] for name in sorted(read & {*function.__globals__})
        }
        for name, cell in zip(code.co_freevars, cells, strict=True):
            with suppress(ValueError):  # an empty cell
                found[name] = cell.cell_contents
        changes = Changes().add(code)
        if function.__name__ != "__init__":
            self.changes.add(code)
        found = unchanged(found, changes.variables) | dict(_imported(code))
        attributes = {step.argval for step in steps(code) if step.opcode in dis.hasname}
        waiting, visited = list(found.items()), set()
        for name, module in waiting:
            if (
                isinstance(module, ModuleType)
                and not _is_installed(module)
                and module not in visited
            ):
                visited.add(module)
                own = {key: vars(module)[key] for key in sorted(attributes & {*vars(module)})}
                waiting += [
                    (f"{name}.{k}", v) for k, v in unchanged(own, changes.attributes).items()
                ]
        self._note("", dict(waiting))

    def _note_attributes(self, owner: str, values: Mapping[str, Any]) -> None:
        self._note(owner, unchanged(values, self.changes.attributes))

    def _note(self, owner: str, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            key = f"{owner}.{name}" if owner else name
            found = SOFT * (
                value is None or isinstance(value, str | bool | os.PathLike)
            ) + self.digest(value)
            while self.variables.setdefault(key, found) != found:
                key += "'"


def _imported(code: CodeType) -> Iterator[tuple[str, ModuleType]]:
    """Yield the user's own modules that the code imports as it runs."""
    for name in sorted({step.argval for step in steps(code) if step.opname == "IMPORT_NAME"}):
        top, module = name.partition(".")[0], None
        with suppress(Exception):  # the run itself will report it
            spec = None if top in (*sys.stdlib_module_names, "sfem_learn") else find_spec(top)
            if spec and not _is_library(
                spec.origin or "".join(spec.submodule_search_locations or ())
            ):
                module = import_module(name)
        if module is not None:
            yield name, module


def _methods(kind: type) -> list[Any]:
    """Return ``__init__``, or None, and then the other methods that the user wrote."""
    own = {
        k: v
        for base in kind.__mro__[::-1]
        if not _is_installed(base)
        for k, v in vars(base).items()
    }
    functions = {k: getattr(v, "__func__", getattr(v, "fget", v)) for k, v in sorted(own.items())}
    functions = {k: v for k, v in functions.items() if isinstance(v, FunctionType)}
    return [functions.pop("__init__", None), *functions.values()]


def _constants(kind: type) -> dict[str, Any]:
    own = [vars(base) for base in kind.__mro__[::-1] if not _is_installed(base)]
    plain = Real | str | list | tuple | dict | np.ndarray
    return {
        k: v
        for base in own
        for k, v in base.items()
        if isinstance(v, plain) and not k.startswith(("__", "_abc"))
    }


def _attributes(item: Any) -> dict[str, Any]:
    names = [name for base in type(item).__mro__ for name in getattr(base, "__slots__", ())]
    slots = {name: getattr(item, name, None) for name in names if name[:2] != "__"}
    return {**slots, **getattr(item, "__dict__", {})}


def _is_data(value: Any) -> bool:
    return isinstance(value, Real | str | tuple | np.ndarray) or type(value).__module__.startswith(
        _CURVES
    )


def _is_installed(item: Any) -> bool:
    """Tell whether something belongs to Python or to a library, whose name then stands for it."""
    name = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", None)
    if isinstance(item, FunctionType):
        name = item.__globals__.get("__name__")
    top = (name or "").partition(".")[0]
    if top == "sfem_learn" or top in sys.stdlib_module_names:
        return True
    place = getattr(sys.modules.get(name or ""), "__file__", None) or ""
    return top != "__main__" and _is_library(place)


def _is_library(place: str) -> bool:
    return "-packages" in place or place.startswith(_libraries())


@cache
def _libraries() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


def _hashed(*parts: bytes) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(len(part).to_bytes(8, "little"))
        state.update(part)
    return state.hexdigest()[:32]
