"""Print the coefficients that `casingmc._lanes.elementary` uses, with their errors."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import optimize, special

Function = Callable[[np.ndarray], np.ndarray]


def score_over_centre(w: np.ndarray) -> np.ndarray:
    """|z| / (1 - t), where t = P(|Z| > |z|) and w = -ln(t (2 - t))."""
    centre = np.sqrt(-np.expm1(-w))
    return -special.ndtri(np.exp(-w) / (1 + centre) / 2) / centre


def show(name: str, function: Function, low: float, high: float, degree: int) -> None:
    fitted = Chebyshev.interpolate(function, degree, (low, high)).convert(kind=Polynomial)
    x = np.linspace(low, high, 10_002)[1:-1]
    print(f"# largest relative error {np.abs(fitted(x) / function(x) - 1).max():.1e}")
    print(f"{name} = ({', '.join(f'{c:.9g}' for c in fitted.coef)})")


def show_rough_score() -> None:
    """For `streams`: |z| against the halvings of its tails, as a float's bits count them."""
    halvings = np.linspace(0, 16, 3201)
    whole = np.ceil(halvings)
    score = -special.ndtri(2.0**-whole * (1 + whole - halvings) / 2)
    fraction = 1 + halvings % 1
    bent = halvings + 0.3466 * fraction * (fraction - 3)
    powers, ones = np.vander(bent / 16, 7, increasing=True), np.ones((len(score), 1))
    limits = np.block([[powers, -ones], [-powers, -ones]]), np.concatenate([score, -score])
    *scaled, error = optimize.linprog([0] * 7 + [1], *limits, bounds=(None, None)).x
    print(f"# largest error {error:.4f}")
    print(f"_ROUGH_SCORE = ({', '.join(f'{c / 16**n:.9g}' for n, c in enumerate(scaled))})")


if __name__ == "__main__":
    show("_LOG", lambda f: (np.log1p(f) - f) / f**2, 0.5**0.5 - 1, 2**0.5 - 1, 7)
    show("_EXP", lambda r: (np.expm1(r) - r) / r**2, -0.35, 0.35, 5)
    show("_SCORE_CENTRE", lambda v: score_over_centre(v + 3.125), -3.125, 3.125, 9)
    show("_SCORE_TAIL", lambda v: score_over_centre((v + 4.5) ** 2), -2.0, 2.2, 11)
    show_rough_score()
