"""Sensitivity indices: the mathematics behind ``SobolAnalyzer``. Nothing here is public."""
