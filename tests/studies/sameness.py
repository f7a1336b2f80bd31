"""Exact comparison of results."""

import numpy as np


def assert_same(found, expected):
    assert found.summary == expected.summary
    assert found.variables.keys() == expected.variables.keys()
    for name, variable in expected.variables.items():
        assert found.variables[name].dims == variable.dims
        np.testing.assert_array_equal(found[name], variable.values, err_msg=name)


def assert_point_equals_run(swept, number, alone):
    """Every field and variable of a single run is found, bit for bit, at that point."""
    point = dict(swept.summary["points"][number])
    del point["values"]
    assert point == alone.summary
    leading = len(swept.variables[swept.summary["headline"]].dims)
    place = np.unravel_index(number, swept[swept.summary["headline"]].shape)
    for name, variable in alone.variables.items():
        if variable.dims == (name,):
            continue
        assert swept.variables[name].dims[leading:] == variable.dims
        along = [_places(swept[dim], alone[dim]) for dim in variable.dims]
        found = swept[name][(*place, ...)][np.ix_(*along)]
        np.testing.assert_array_equal(found, variable.values, err_msg=name)


def _places(union, own):
    if list(union) == list(own):
        return range(len(own))
    return [list(union).index(value) for value in own]
