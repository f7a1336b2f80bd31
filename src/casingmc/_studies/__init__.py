"""Carrying out cases: one run, or many."""
