"""The base of every case's pydantic model, and errors that name the key."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from casingmc._core.errors import InputError, suggestion
from casingmc._core.units import NUMBER, Dimension, parse_quantity
from casingmc._inputs.document import Document, entry_label

CASE_FORMAT = 1
MOST_SAMPLES = 10**12
_MOST_ERRORS_SHOWN = 5


class KeyedError(InputError):
    """Raised in a validator, about a key below the table being validated."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


@dataclass(frozen=True)
class Quantity:
    """Marks a field that holds a constant with a unit: `Annotated[float, Quantity(LENGTH)]`.

    The limits are in SI.
    """

    dimension: Dimension
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def parse(self, given: object) -> Any:
        """The SI value, within the limits."""
        value = parse_quantity(given, self.dimension)
        self.check(value, repr(given))
        return value

    def check(self, value: float, label: str) -> None:
        """Refuse a value outside the limits."""
        if self.above is not None and value <= self.above:
            raise InputError(f"{label} must be above {self._spell(self.above)}")
        if self.at_least is not None and value < self.at_least:
            raise InputError(f"{label} must be at least {self._spell(self.at_least)}")
        if self.at_most is not None and value > self.at_most:
            raise InputError(f"{label} must be at most {self._spell(self.at_most)}")

    def _spell(self, limit: float) -> str:
        plain = limit == 0 or self.dimension is NUMBER
        return f"{limit:g}" if plain else f"{limit:g} {self.dimension.si_unit}"

    def __get_pydantic_core_schema__(self, _: object, __: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)


def whole_number(given: object) -> int:
    """A count, which may be written as 1e8 or "1_000"."""
    try:
        number = Decimal(str(given).strip())
        if math.isfinite(number) and number == number.to_integral_value():
            return int(number)
    except (InvalidOperation, ValueError):
        pass
    raise InputError(f"found {given!r}; give a whole number, such as 1000 or 1e6")


Count = Annotated[int, BeforeValidator(whole_number)]
Probability = Annotated[float, Quantity(NUMBER, at_least=0, at_most=1)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


def check_keys(given: Iterable[str], known: Iterable[str]) -> None:
    """Refuse an unknown key, and suggest the nearest known one."""
    known = list(known)
    for key in given:
        if key not in known:
            raise KeyedError(str(key), f"unknown key; {suggestion(str(key), known)}")


def check_unique_names(key: str, names: Iterable[str]) -> None:
    """Refuse an array of tables in which two entries share a name."""
    seen = set()
    for name in names:
        if name in seen:
            raise KeyedError(key, f"two entries are named {name!r}; give each its own name")
        seen.add(name)


_KNOWN_KEYS: dict[type, frozenset[str]] = {}


class Table(BaseModel):
    """A TOML table. Each field's `description` goes into the case reference."""

    model_config = ConfigDict(frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if cls not in _KNOWN_KEYS:
            fields = cls.model_fields.items()
            _KNOWN_KEYS[cls] = frozenset(field.alias or name for name, field in fields)
        if isinstance(given, dict) and not _KNOWN_KEYS[cls].issuperset(given):
            check_keys(given, sorted(_KNOWN_KEYS[cls]))
        return given


class Case(Table):
    """What every case holds."""

    format: Literal[1] = Field(description="Version of the case format.")
    analysis: str = Field(description="Which analysis the case is for.")
    title: str = Field("", description="Shown above the results.")


class Run(Table):
    """The `[run]` table of a sampled analysis."""

    samples: Count = Field(
        1_000_000, ge=1, le=MOST_SAMPLES, description="Histories to run; the cap with `precision`."
    )
    seed: Count = Field(1, ge=0, lt=2**63, description="Fixes every random draw.")
    method: Literal["monte-carlo", "importance"] = Field(
        "monte-carlo", description="Plain sampling, or importance sampling for rare failures."
    )
    precision: Annotated[float, Quantity(NUMBER, above=0)] | None = Field(
        None, description="Stop once the interval's width is within this share of the estimate."
    )


Model = TypeVar("Model", bound=Table)


def validate(model: type[Model], document: Document) -> Model:
    """The document as a model, or an InputError that names each bad key."""
    version = document.tables.get("format")
    if isinstance(version, int) and version > CASE_FORMAT:
        raise InputError(
            f"{document.origin}: format {version} is newer than this casingmc reads "
            f"({CASE_FORMAT}); upgrade casingmc"
        )
    try:
        return model.model_validate(document.tables)
    except ValidationError as error:
        problems = [_explain(details, document) for details in error.errors()]
        raise InputError("\n".join(problems[:_MOST_ERRORS_SHOWN])) from None


def _explain(details: ErrorDetails, document: Document) -> str:
    steps = _key_steps(details, document)
    context = details.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyedError):
        steps.append(cause.key)
        problem = cause.problem
    elif cause is not None:
        problem = str(cause)
    elif details["type"] == "missing":
        problem = "this key is required"
    elif details["type"] in ("union_tag_invalid", "union_tag_not_found"):
        steps.append(context["discriminator"].strip("'"))
        problem = "this key is required"
        if "tag" in context:
            known = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
            problem = f"found {context['tag']!r}; {suggestion(context['tag'], known)}"
    else:
        is_table = details["type"] in ("model_type", "dict_type", "model_attributes_type")
        wanted = "it should be a table" if is_table else details["msg"].replace("Input", "it", 1)
        problem = f"found {details['input']!r:.80}; {wanted}"
    return ": ".join(part for part in (document.origin, ".".join(steps), problem) if part)


def _key_steps(details: ErrorDetails, document: Document) -> list[str]:
    """Pydantic's location as the user would write it: by name, and without union tags."""
    node: Any = document.tables
    steps = []
    for step in details["loc"]:
        if isinstance(node, list) and isinstance(step, int):
            node = node[step]
            steps.append(entry_label(node, step))
        elif isinstance(node, dict) and step in node:
            node = node[step]
            steps.append(str(step))
    if details["type"] == "missing":
        steps.append(str(details["loc"][-1]))
    return steps
