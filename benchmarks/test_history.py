"""Timings to compare between commits: `pytest benchmarks --benchmark-autosave`."""

from collections.abc import Callable

import pytest

import casingmc


@pytest.mark.parametrize("name", casingmc.examples())
def test_shipped_case(benchmark: Callable, name: str) -> None:
    first = casingmc.run(name, threads=1)
    assert benchmark(casingmc.run, name, threads=1).summary == first.summary
