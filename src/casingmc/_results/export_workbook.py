"""Tables as the sheets of a workbook. Text is always stored as text, never as a formula."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from casingmc._core.errors import InputError
from casingmc._results.blocks import Block
from casingmc._results.layout import is_text, storable
from casingmc._results.table import Table, heading

_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_LONGEST_CELL = 32_767
_LONGEST_SHEET_NAME = 31
_LARGEST_EXACT_INTEGER = 10**15
_WIDTHS = (12, 40)
_OTHER_FORMATS = "export it as .csv or .parquet, or choose another table with --table"


def write_workbook(
    file: BinaryIO, tables: dict[str, Table], blocks: Sequence[Block], case: str
) -> None:
    """A sheet for each table, then the answer in words, the columns' meanings and the case."""
    for name, table in tables.items():
        if table.rows > _MOST_ROWS:
            raise InputError(
                f"the table {name!r} has {table.rows:,} rows, and a sheet holds {_MOST_ROWS:,}; "
                + _OTHER_FORMATS
            )
    packed = io.BytesIO()
    with TemporaryDirectory() as scratch:
        book = _Book(xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": scratch}))
        meanings = [row for name, table in tables.items() for row in book.add_table(name, table)]
        book.add("answer", None, _lines(blocks))
        book.add("columns", ("Sheet", "Table", "Column", "Unit", "Meaning"), meanings)
        if case:
            book.add("case", None, (_pieces(line) for line in case.split("\n")))
        book.close()
    file.write(packed.getbuffer())


class _Book:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._bold = workbook.add_format({"bold": True})
        self._taken = {"answer", "columns", "case", "history"}  # Excel keeps the last for itself

    def add_table(self, name: str, table: Table) -> list[tuple[str, ...]]:
        """Add a sheet, and say what its columns mean."""
        first = next(table.blocks())
        if len(first) > _MOST_COLUMNS:
            raise InputError(
                f"the table {name!r} has {len(first):,} columns, and a sheet holds "
                f"{_MOST_COLUMNS:,}; {_OTHER_FORMATS}"
            )
        title, headings = self._title(name), [heading(*column) for column in first.items()]
        if name == "summary":
            self.add(title, ("Field", "Value"), zip(headings, next(_rows(table)), strict=True))
        else:
            self.add(title, headings, _rows(table))
        return [(title, name, n, c.units, c.description) for n, c in first.items() if c.description]

    def add(
        self, title: str, headings: Sequence[str] | None, rows: Iterable[Sequence[Any]]
    ) -> None:
        sheet = self._workbook.add_worksheet(title)
        least, most = _WIDTHS
        sheet.set_column(0, 9, 2 * least)
        if headings is not None and title != "summary":
            for column, text in enumerate(headings):
                sheet.set_column(column, column, min(max(len(text) + 2, least), most))
        if headings is not None:
            sheet.freeze_panes(1, 0)
            for column, text in enumerate(headings):
                _write_text(sheet, 0, column, text, self._bold)
        for row, cells in enumerate(rows, headings is not None):
            for column, cell in enumerate(cells):
                _write_cell(sheet, int(row), column, cell)

    def close(self) -> None:
        try:
            self._workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None

    def _title(self, name: str) -> str:
        base = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name)[-_LONGEST_SHEET_NAME:]
        title, copy = base, 1
        while title.lower() in self._taken:
            copy += 1
            title = f"{base[: _LONGEST_SHEET_NAME - 4]}_{copy}"
        self._taken.add(title.lower())
        return title


def _rows(table: Table) -> Iterator[tuple[Any, ...]]:
    for block in table.blocks():
        arrays = (c.values.astype(str) if is_text(c.values) else c.values for c in block.values())
        yield from zip(*(array.tolist() for array in arrays), strict=True)


def _lines(blocks: Sequence[Block]) -> Iterator[Sequence[str]]:
    for block in blocks:
        yield from ([text] for text in (block.heading, *block.sentences))
        yield from (block.columns, *block.rows, ()) if block.rows else [()]


def _pieces(text: str) -> list[str]:
    return [text[start : start + _LONGEST_CELL] for start in range(0, len(text), _LONGEST_CELL)]


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, float):
        if math.isfinite(cell):
            sheet.write_number(row, column, cell)
        elif math.isinf(cell):
            sheet.write_string(row, column, str(cell))
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int) and abs(cell) < _LARGEST_EXACT_INTEGER:
        sheet.write_number(row, column, cell)
    elif cell != "":
        _write_text(sheet, row, column, str(cell))


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    text = storable(text)
    if len(text) > _LONGEST_CELL:
        raise InputError(
            f"the text {text:.40}... has {len(text):,} characters, and a cell holds "
            f"{_LONGEST_CELL:,}; {_OTHER_FORMATS}"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # xlsxwriter would pass it on as XML
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text, *style)
