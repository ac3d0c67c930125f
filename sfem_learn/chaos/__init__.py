"""Polynomial chaos: the mathematics behind ``PCERegressor``. Nothing here is public."""
