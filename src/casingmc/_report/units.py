"""Field and SI units, for figures and for the words beside them."""

import re
from dataclasses import replace
from typing import NamedTuple

from casingmc._core.errors import InputError
from casingmc._core.types import Array, Floats
from casingmc._core.units import in_unit
from casingmc._results.blocks import Block, number

# Each field unit, and the SI unit that engineers use in its place.
_SI_FOR = {
    "ft": "m",
    "in": "mm",
    "psi": "MPa",
    "ksi": "MPa",
    "klbf": "kN",
    "lbf": "kN",
    "deg/100ft": "deg/30m",
    "lb/ft": "kg/m",
    "ppg": "kg/m^3",
    "mpy": "mm/year",
}
_FIELD_FOR = {si: field for field, si in reversed(_SI_FOR.items())}


class Units(NamedTuple):
    """A system of units. Quantities are asked for by their field unit."""

    is_si: bool

    @classmethod
    def named(cls, name: object) -> "Units":
        """The system that the user means."""
        if str(name).lower() not in ("field", "si"):
            raise InputError(f"units: found {name!r:.80}; give field or si")
        return cls(str(name).lower() == "si")

    def name(self, field_unit: str) -> str:
        """This system's unit in place of a field unit."""
        return _SI_FOR.get(field_unit, field_unit) if self.is_si else field_unit

    def of(self, values: Array | float, field_unit: str, given: str = "") -> Floats:
        """Values in SI, or in the unit `given`, in this system's unit."""
        return values * (in_unit(given) / in_unit(self.name(field_unit)))  # type: ignore[return-value]

    def block(self, block: Block) -> Block:
        """A block whose columns, where headed as "Depth, m" is, are in this system."""
        headings, rows = list(block.columns), [list(row) for row in block.rows]
        for column, heading in enumerate(block.columns):
            quantity, comma, unit = heading.rpartition(", ")
            own = (_SI_FOR if self.is_si else _FIELD_FOR).get(unit)
            cells = [row[column] for row in rows]
            if comma and own and all(re.fullmatch(r"-|-?\d[\d,.]*(e[-+]\d+)?", c) for c in cells):
                headings[column] = f"{quantity}, {own}"
                for row, cell in zip(rows, cells, strict=True):
                    row[column] = cell if cell == "-" else _converted(cell, unit, own)
        sentences = [_with_megapascals(s) if self.is_si else s for s in block.sentences]
        return replace(block, sentences=sentences, columns=headings, rows=rows)


def _converted(text: str, unit: str, other: str) -> str:
    digits = len(re.sub(r"\D", "", text.partition("e")[0]).lstrip("0"))
    value = float(text.replace(",", "")) * in_unit(unit) / in_unit(other)
    return number(value, min(max(digits, 3), 6))


def _with_megapascals(sentence: str) -> str:
    def both(match: re.Match[str]) -> str:
        values = (_converted(text, "psi", "MPa") for text in match.groups() if text)
        return f"{match[0]} ({' and '.join(values)} MPa)"

    amount = r"(\d+(?:,\d{3})*(?:\.\d+)?)"
    return re.sub(rf"(?<![\w.,+-])(?:{amount} and )?{amount} psi\b(?![/(]| \()", both, sentence)
