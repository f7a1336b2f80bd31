"""Correlated inputs, by a Gaussian copula."""

from collections.abc import Mapping

import numpy as np

from casingmc._core.errors import InputError

# For each correlated key: its normal score as a weighted sum of keys' independent scores.
Mixing = Mapping[str, tuple[tuple[str, float], ...]]


def mixing_for(coefficients: Mapping[tuple[str, str], float]) -> Mixing:
    """The Cholesky factor of the correlations between pairs of keys. Other pairs have none."""
    keys = sorted({key for pair in coefficients for key in pair})
    matrix = np.eye(len(keys))
    for (one, other), coefficient in coefficients.items():
        i, j = keys.index(one), keys.index(other)
        matrix[i, j] = matrix[j, i] = coefficient
    try:
        factor = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "no set of inputs can have these coefficients together; pairs that are not listed "
            "count as uncorrelated, so list them too, or weaken the others"
        ) from None
    return {
        key: tuple((source, float(w)) for source, w in zip(keys, row, strict=True) if w != 0)
        for key, row in zip(keys, factor, strict=True)
    }
