"""Surveys in delimited text and in workbooks."""

import math
import re
from pathlib import Path

import numpy as np

from casingmc._core.errors import InputError
from casingmc._core.types import Floats
from casingmc._core.units import ANGLE, DEGREE, LENGTH
from casingmc._inputs.cells import is_unit
from casingmc._inputs.survey_readings import Readings, depth_size, size_of
from casingmc._inputs.tables import Column, DataTable, read_table

_DATUMS = ("", "kb", "rkb", "rt", "brt", "df")
_NORTHS = ("", "grid", "gn", "true", "tn", "corrected", "corr", "magnetic", "mag")


def _qualified(names: str, qualifiers: tuple[str, ...]) -> list[str]:
    """Each name with each qualifier after it and before it, the plain names first."""
    pairs = ((name, qualifier) for qualifier in qualifiers for name in names.split(", "))
    spelled = (f"{a} {b}".strip() for pair in pairs for a, b in (pair, pair[::-1]))
    return list(dict.fromkeys(spelled))


# "Dip" is left out: miners measure it from the horizontal.
_COLUMNS = (
    Column(
        "md",
        _qualified(
            "measured depth, meas depth, mdepth, md, depth md, md depth, survey md, survey depth, "
            "station depth, along hole depth, ahd, hole depth, depth, dept",
            _DATUMS,
        ),
        numeric=True,
    ),
    Column(
        "inclination",
        _qualified(
            "inc, incl, inclination, inclin, drift, deviation, dev, devi, hdev, angle",
            ("", "angle", "hole", "survey"),
        ),
        numeric=True,
    ),
    Column(
        "azimuth",
        _qualified(
            "azi, azim, az, azimuth, azm, azimut, hazi, hole azimuth, azimuth angle, direction, "
            "drift direction, hole direction, drift dir, dir, bearing",
            _NORTHS,
        ),
        numeric=True,
    ),
    Column(
        "tvd",
        _qualified(
            "tvd, true vertical depth, vertical depth, true vert depth, vert depth", _DATUMS
        ),
        required=False,
        numeric=True,
    ),
)
_BEARING = re.compile(r"([NS]) ?(\d{1,2}(?:[.,]\d+)?) ?°? ?([EW])", re.IGNORECASE)
_LOGGERS_NULL = -999.25


def read_survey_table(path: Path, asked_size: float | None) -> Readings:
    """The stations of a table. `asked_size` is the user's depth unit in metres."""
    table = read_table(path, _COLUMNS)
    md, inclination = table.numbers("md"), table.numbers("inclination")
    azimuth = _azimuths(table, inclination)
    size = depth_size(table.units["md"], asked_size, _column(table, "md"))
    tvd = _stated_tvd(table, size)
    warnings = list(table.warnings)
    is_stated = any(size_of(table.units[name], ANGLE) for name in ("inclination", "azimuth"))
    if not is_stated and inclination.max() <= math.pi and 0 < np.abs(azimuth).max() <= math.tau:
        warnings.append(
            f"{table.origin}: the angles were read as degrees, but are small enough to be "
            "radians; put (deg) or (rad) in their headers."
        )
    return Readings(
        table.origin,
        md * size,
        inclination * _angle_size(table, "inclination", "azimuth"),
        azimuth * _angle_size(table, "azimuth", "inclination"),
        tvd,
        lambda index: str(table.error(index, None, "")).removeprefix(f"{table.origin}, ")[:-2],
        warnings,
    )


def _column(table: DataTable, name: str) -> str:
    return f"{table.origin}, column {table.headers[name]!r}"


def _angle_size(table: DataTable, name: str, other: str) -> float:
    """Degrees, as in every survey that does not say otherwise."""
    unit = table.units[name]
    size = size_of(unit, ANGLE)
    if size is not None:
        return size
    if is_unit(unit) or unit.lower() in ("gon", "grad", "grads"):
        raise InputError(f"{_column(table, name)}: found the unit {unit!r}; give deg or rad")
    if size_of(table.units[other], ANGLE) not in (None, DEGREE):
        raise InputError(f"{_column(table, name)}: state its unit too, deg or rad")
    return DEGREE


def _azimuths(table: DataTable, inclination: Floats) -> Floats:
    """Numbers, or bearings such as "S 40 W". A vertical station needs none."""
    texts = table.texts("azimuth")
    if any(map(_BEARING.fullmatch, texts)):
        azimuth = np.array([_from_bearing(text) for text in texts])
    else:
        azimuth = table.numbers("azimuth", blank=math.nan)
    is_missing = np.isnan(azimuth) | (azimuth == _LOGGERS_NULL)
    for index in np.flatnonzero(is_missing & (inclination != 0))[:1]:
        problem = f"found {texts[index][:60]!r}; a station that is not vertical needs an azimuth"
        raise table.error(index, "azimuth", problem)
    return np.where(is_missing, 0.0, azimuth)


def _from_bearing(text: str) -> float:
    match = _BEARING.fullmatch(text)
    if match is None or (angle := float(match[2].replace(",", "."))) > 90:
        return {"N": 0.0, "E": 90.0, "S": 180.0, "W": 270.0}.get(text.upper(), math.nan)
    from_north = angle if match[1] in "Nn" else 180 - angle
    return from_north if match[3] in "Ee" else (360 - from_north) % 360


def _stated_tvd(table: DataTable, md_size: float) -> Floats:
    if "tvd" not in table:
        return np.full(len(table), math.nan)
    try:
        tvd = table.numbers("tvd", blank=math.nan)
    except InputError as error:
        table.warnings.append(f"The file's own TVD was not used: {error}.")
        return np.full(len(table), math.nan)
    size = size_of(table.units["tvd"], LENGTH) or md_size
    return np.where(tvd == _LOGGERS_NULL, math.nan, tvd * size)
