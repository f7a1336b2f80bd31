"""A case as its TOML tables, before validation, and dotted keys into it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from casingmc._core.errors import InputError, suggestion
from casingmc._core.types import FilePath
from casingmc._inputs.examples import example_path, examples
from casingmc._inputs.text import read_text

Tables = dict[str, Any]
_SHIPPED_PREFIX = "example:"


@dataclass(frozen=True)
class Document:
    """A case's tables, the name that errors give it, and the folder its file names start from."""

    tables: Tables
    origin: str = "case"
    folder: Path = Path()

    def with_values(self, values: Mapping[str, object]) -> "Document":
        """A copy with each dotted key set. Text is read as TOML where it is valid TOML."""
        tables = self.tables
        for key, value in values.items():
            try:
                tables = _with_value(tables, split_key(key), parse_value(value))
            except InputError as error:
                raise InputError(f"{self.origin}: cannot set {key}: {error}") from None
        return replace(self, tables=tables)

    def path(self, name: str) -> Path:
        """The file that the case means by `name`."""
        if name.startswith(_SHIPPED_PREFIX):
            return example_path(name.removeprefix(_SHIPPED_PREFIX))
        return self.folder / Path(name).expanduser()

    def to_toml(self) -> str:
        """The case as text that reads back to the same tables."""
        import tomli_w

        return tomli_w.dumps(self.tables)


def read_document(source: FilePath) -> Document:
    """Read a case file, or the shipped case of that name."""
    path = Path(source)
    if not path.is_file():
        shipped = examples()
        if str(source) in shipped:
            path = example_path(str(source))
        elif not path.exists():
            hint = "" if path.suffix else f", nor a shipped case; {suggestion(path.name, shipped)}"
            raise InputError(f"{source}: no such file{hint}")
    return parse_document(read_text(path), str(source), path.parent)


def parse_document(text: str, origin: str, folder: Path = Path()) -> Document:
    """Read a case from its text."""
    try:
        return Document(tomllib.loads(text), origin, folder)
    except (ValueError, RecursionError) as error:
        curly = '; use straight quotes (")' if re.search("[\u201c\u201d]", text) else ""
        raise InputError(f"{origin}: not valid TOML: {error}{curly}") from None


def parse_value(value: object) -> Any:
    """Text as the TOML value that it spells, if any; NumPy values as Python's."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if not isinstance(value, str):
        return value
    try:
        parsed = tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        return value.strip()
    return parsed["value"] if len(parsed) == 1 else value


def split_key(key: str) -> list[str]:
    """The steps of a dotted key. A step in double quotes may hold dots."""
    if not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', key.strip()):
        raise InputError("a key is a dotted path such as casing.wall.mean")
    return [step.strip().strip('"') for step in re.findall(r'"[^"]+"|[^."]+', key.strip())]


def entry_label(entry: object, position: int) -> str:
    """How a key names an entry of an array: by its name, or else its place counted from 1."""
    name = entry.get("name") if isinstance(entry, dict) else None
    return name if isinstance(name, str) else str(position + 1)


def _with_value(node: Any, steps: list[str], value: Any) -> Any:
    """Copy only the tables along the path, since a sweep does this for every point."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(node, dict):
        return {**node, step: _with_value(node.get(step, {}), rest, value)}
    if isinstance(node, list):
        labels = [entry_label(entry, position) for position, entry in enumerate(node)]
        if step not in labels:
            raise InputError(f"no entry is named {step!r}; {suggestion(step, labels)}")
        position = labels.index(step)
        return [*node[:position], _with_value(node[position], rest, value), *node[position + 1 :]]
    raise InputError(f"it is the single value {node!r}, which has no {step!r}")
