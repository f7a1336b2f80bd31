"""The strength formulas again, as the textbooks print them: psi, inches and s = D/t."""

import numpy as np

PSI = 4.4482216152605 / 0.0254**2


def burst(formula, d, t, y, u):
    n = 0.1693 - 8.12e-7 * y / PSI
    return {
        "barlow": 2 * y * t / d,
        "api": 0.875 * 2 * y * t / d,
        "rupture": 2 * u * t / (d - t),
        "klever-stewart": 2 * (0.5 ** (n + 1) + 3 ** (-(n + 1) / 2)) * u * t / (d - t),
    }[formula]


def yield_in_tension(y, stress):
    ratio = np.clip(stress / y, 0, 1)
    return y * (np.sqrt(1 - 0.75 * ratio**2) - 0.5 * ratio)


def api_collapse(s, yield_strength):
    y = np.clip(yield_strength / PSI, 20e3, 160e3)
    a = 2.8762 + 0.10679e-5 * y + 0.21301e-10 * y**2 - 0.53132e-16 * y**3
    b = 0.026233 + 0.50609e-6 * y
    c = -465.93 + 0.030867 * y - 0.10483e-7 * y**2 + 0.36989e-13 * y**3
    q = b / a
    x = 3 * q / (2 + q)
    f = 46.95e6 * x**3 / (y * (x - q) * (1 - x) ** 2)
    g = f * q
    ends = [
        (np.sqrt((a - 2) ** 2 + 8 * (b + c / y)) + a - 2) / (2 * (b + c / y)),
        y * (a - f) / (c + y * (b - g)),
        (2 + q) / (3 * q),
    ]
    regimes = [2 * y * (s - 1) / s**2, y * (a / s - b) - c, y * (f / s - g)]
    psi = np.select([s <= end for end in ends], regimes, 46.95e6 / (s * (s - 1) ** 2))
    return psi * PSI * np.minimum(yield_strength / PSI / 20e3, 1)


def klever_tamano(s, y, e, nu, ovality, eccentricity, residual):
    h = np.maximum(0, 0.127 * 100 * ovality + 0.0039 * 100 * eccentricity - 0.440 * residual)
    pe = 1.089 * 2 * e / ((1 - nu**2) * s * (s - 1) ** 2)
    py = 0.9911 * 2 * y / s * (1 + 1 / (2 * s))
    return 2 * pe * py / (pe + py + np.sqrt((pe - py) ** 2 + 4 * h * pe * py))


def von_mises(d, t, inside, outside, force, e, dogleg, torque):
    a, b, worst = d / 2 - t, d / 2, 0.0
    for r in (a, b):
        mean = (inside * a**2 - outside * b**2) / (b**2 - a**2)
        part = (inside - outside) * a**2 * b**2 / ((b**2 - a**2) * r**2)
        radial, hoop = mean - part, mean + part
        shear = torque * r / (np.pi / 2 * (b**4 - a**4))
        for sign in (1, -1):
            axial = force / (np.pi * (b**2 - a**2)) + sign * e * r * dogleg
            pairs = (radial - hoop) ** 2 + (hoop - axial) ** 2 + (axial - radial) ** 2
            worst = np.maximum(worst, np.sqrt(pairs / 2 + 3 * shear**2))
    return worst


def groove(law, bore_radius, r, worn, wall):
    """The depth at which the law's measure of the crescent reaches `worn`, by bisection."""
    low, high = np.zeros_like(wall), wall
    c, squares = bore_radius - r, bore_radius**2 - r**2
    for _ in range(40):
        h = (low + high) / 2
        e = c + h
        half = np.sqrt(h * (2 * r - h) * (2 * bore_radius + h) * (2 * c + h)) / (2 * e)
        area = (
            r**2 * np.arctan2(half, (squares - e**2) / (2 * e))
            - bore_radius**2 * np.arctan2(half, (squares + e**2) / (2 * e))
            + e * half
        )
        rate = h * (bore_radius**2 + r**2 - squares**2 / (2 * e * c) - (e**2 + e * c + c**2) / 6)
        measure = {"linear": area, "nonlinear": area * half, "nonlinear-rate": rate}[law]
        low, high = np.where(measure < worn, h, low), np.where(measure < worn, high, h)
    return high
