"""Estimates from counts: life data, intervals and order statistics."""
