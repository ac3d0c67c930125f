"""What a function's code reads and changes."""

import dis
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

import numpy as np

_MUTATORS = {
    "add",
    "append",
    "appendleft",
    "clear",
    "extend",
    "insert",
    "pop",
    "setdefault",
    "update",
}
_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT")

Changed = dict[str, list[Any] | None]  # the keys that are assigned in each, or None for the whole


@dataclass
class Changes:
    """What code itself changes, such as a counter or a log, is no part of the model."""

    variables: Changed = field(default_factory=dict)
    attributes: Changed = field(default_factory=dict)

    def add(self, code: CodeType) -> "Changes":
        found = steps(code)
        for k, step in enumerate(found):
            own = self.attributes if step.opname.endswith("_ATTR") else self.variables
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
                own[step.argval] = None
            if step.opname not in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR"):
                continue
            after, following = found[k + 1], [later.opname for later in found[k + 2 : k + 4]]
            if after.opcode in dis.hasname and after.argval in _MUTATORS:
                own[step.argval] = None
            elif following[:1] == ["STORE_SUBSCR"] or following == ["COPY", "COPY"]:
                keys = own.get(step.argval, [])
                known = keys is not None and after.opname in _CONSTANTS
                own[step.argval] = [*(keys or ()), after.argval] if known else None
        return self


def unchanged(values: Mapping[str, Any], changed: Changed) -> dict[str, Any]:
    """Leave out what is changed whole, and of a container the items that are assigned."""
    kept = {name: value for name, value in values.items() if changed.get(name, ()) is not None}
    for name in kept.keys() & changed.keys():
        value, keys = kept[name], changed[name] or []
        if isinstance(value, Mapping):
            kept[name] = {key: item for key, item in value.items() if key not in keys}
        elif isinstance(value, list | np.ndarray):
            kept[name] = value.copy()
            for key in keys:
                try:
                    kept[name][key] = 0
                except (IndexError, TypeError, ValueError):
                    continue
        else:
            del kept[name]
    return kept


def steps(code: CodeType) -> list[dis.Instruction]:
    inner = [step for own in code.co_consts if isinstance(own, CodeType) for step in steps(own)]
    return [*(s for s in dis.get_instructions(code) if s.opname != "EXTENDED_ARG"), *inner]
