"""What every command returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from casingmc._core.types import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Variable:
    """A labelled array. One whose only dimension has its own name is that dimension's axis."""

    dims: tuple[str, ...]
    values: Array
    units: str
    description: str


@dataclass(frozen=True)
class Result:
    """The answer of an analysis: a JSON summary, and labelled arrays."""

    analysis: str
    summary: dict[str, Any]
    variables: dict[str, Variable] = field(default_factory=dict)
    case: str = ""

    @property
    def warnings(self) -> list[str]:
        """What the reader should know before trusting the numbers."""
        return list(self.summary["warnings"])

    def __getitem__(self, name: str) -> Array:
        return self.variables[name].values
