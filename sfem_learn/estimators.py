"""Load the checkout's top-level ``estimators/`` folder as ``sfem_learn.estimators``.

A wheel installs that folder as a real package, which Python prefers to this file.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from estimators import *  # noqa: F403
else:
    _init = Path(__file__).resolve().parents[1] / "estimators" / "__init__.py"
    _spec = spec_from_file_location(__name__, _init)
    sys.modules[__name__] = module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[__name__])
