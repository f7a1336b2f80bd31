"""Barrier sets: envelopes that each close every path, and the workovers that they call for."""
