"""Find the inputs that a problem names in a row."""

import numpy as np

from .._checks import listed
from ..distributions._joint import JointLaw
from ..distributions._law import Law
from ._ensemble import Ensemble
from ._problem import WHOLE_ROW, Problem
from ._quantity import Entry, Layout


def bind(problem: Problem, law: JointLaw | None, n_features: int) -> Ensemble:
    """Return the solver for rows of ``law``. Without names, a problem's one input is the row."""
    needed = problem._names()
    if not needed:
        raise ValueError(
            "The problem names no input, so every run would be the same. Put a name in place of "
            "a coefficient or load, or call its solve method."
        )
    names, keys = (None, None) if law is None else (law.names, law.keys)
    if WHOLE_ROW in needed and (len(needed) > 1 or len(keys or ()) > 1):
        raise ValueError(
            "The problem's first coefficient was left out, which makes it the whole row, but "
            "there are other inputs. Give it a value, or the name of an entry of inputs."
        )
    entries = {}
    for name in needed:
        found = None if law is None else law.entry(name)
        if found is None and len(needed) == 1 and (name == WHOLE_ROW or names is None):
            found = slice(0, n_features), law
        if found is None:
            have = listed(keys or names) if names else "no names"
            raise ValueError(
                f"The problem names {name!r}, but inputs has {have}. Give inputs as a dict with "
                f"the entries {listed(needed)}."
            )
        entries[name] = _entry(*found)
    return problem._bind(Layout(n_features, entries))


def _entry(columns: slice, law: Law | None) -> Entry:
    while isinstance(law, JointLaw) and len(law.blocks) == 1:
        law = law.blocks[0].law
    indices, sites = np.arange(columns.start, columns.stop), getattr(law, "sites", None)
    return Entry(indices) if sites is None else Entry(indices, sites.points, sites.location)
