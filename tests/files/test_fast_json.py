import json
import math

import numpy as np
import pytest
from hypothesis import example, given, seed
from hypothesis import strategies as st

from casingmc._core.fast_json import encode

LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
CONTENT = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner))


@seed(1)
@given(CONTENT)
@example(["\ud800", "NaN", 10**40, 1e22, 5e-324, 1.0])
def test_it_reads_back_with_the_same_values_and_types(content):
    assert repr(json.loads(encode(content, allow_nan=True).decode("ascii"))) == repr(content)


def test_numpy_floats_are_floats():
    assert encode([np.float64(0.1)], allow_nan=False) == b"[0.1]"


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_strict_json_refuses_what_is_no_number(value):
    with pytest.raises(ValueError, match="not JSON compliant"):
        encode({"value": value}, allow_nan=False)
