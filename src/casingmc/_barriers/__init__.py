"""Barrier sets, in-service leak risk and fault trees, on one decision-diagram engine."""
