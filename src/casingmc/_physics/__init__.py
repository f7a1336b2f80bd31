"""Formulas in SI units, for floats, NumPy arrays and traced lane values alike."""
