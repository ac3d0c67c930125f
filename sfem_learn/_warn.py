"""Warnings that point at the user's own line, however deep they arise."""

import inspect
import warnings

_LIBRARIES = ("contextlib", "functools", "sfem_learn", "sklearn")


def warn(message: str) -> None:
    """Python shows a warning once for each place, so a place in here would hide the repeats."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
