"""Polynomial chaos expansions. Estimators such as ``PCERegressor`` make them."""

from ._expansion import Expansion

__all__ = ["Expansion"]
