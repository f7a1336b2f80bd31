"""Puts an event log, and today's date, into a case."""

import datetime as dt
from dataclasses import replace
from typing import Any

from casingmc._barriers.integrity.case import EVENT_SPELLINGS
from casingmc._core.errors import InputError, naming
from casingmc._inputs.document import Document
from casingmc._inputs.tables import Column, DataTable, read_table

_COLUMNS = (
    Column("date", ("event date", "day", "when", "timestamp", "time")),
    Column("type", ("event", "event type", "kind", "action"), required=False),
    Column("result", ("test result", "outcome", "pass/fail", "status"), required=False),
    Column("well", ("well name", "well id", "wellbore"), required=False),
    Column("mode", ("failure mode", "item", "name"), required=False),
    Column("element", ("component", "equipment"), required=False),
    Column("test", ("test group", "group"), required=False),
)
_OUTCOMES = {
    "test": (*EVENT_SPELLINGS["test"], "ok", "good", "accepted", "satisfactory"),
    "failure": (*EVENT_SPELLINGS["failure"], "not ok", "nok", "leak", "leaking"),
    "missed": (*EVENT_SPELLINGS["missed"], "not done"),
}
# For modes, elements and test groups: each name by its spellings.
_Names = dict[str, dict[str, str]]


def inline_history(document: Document) -> Document:
    """The case with its log's events among its own, and with a `today`."""
    well, events = document.tables.get("well"), document.tables.get("event", [])
    if not isinstance(well, dict) or not isinstance(events, list):
        return document
    if "today" in well and not isinstance(well.get("log"), str):
        return document
    well, tables = {"today": dt.date.today(), **well}, dict(document.tables)
    if isinstance(well.get("log"), str):
        with naming(f"{document.origin}: well.log"):
            table = read_table(document.path(well.pop("log")), _COLUMNS, may_be_empty=True)
            tables["event"] = events + _events(table, _names(tables))
        well |= {"warnings": table.warnings} if table.warnings else {}
    return replace(document, tables=tables | {"well": well})


def _key(name: object) -> str:
    return "_".join(str(name).lower().split())


def _names(tables: dict[str, Any]) -> _Names:
    modes, tests = (
        given if isinstance(given := tables.get(key), dict) else {} for key in ("mode", "test")
    )
    elements = [mode.get("element", name) for name, mode in modes.items() if isinstance(mode, dict)]
    kinds = {"mode": modes, "element": elements, "test": tests}
    return {
        kind: {_key(n): n for n in names} | {str(n): n for n in names}
        for kind, names in kinds.items()
    }


def _kinds(table: DataTable) -> list[str]:
    """Each row's type. A test is one that passed, unless a column of results says otherwise."""
    if "type" not in table and "result" not in table:
        raise InputError(f"{table.origin}: it needs a column headed type")
    kinds = list(table.choices("type" if "type" in table else "result", EVENT_SPELLINGS))
    if "type" in table and "result" in table:
        known = {_key(text): kind for kind, texts in _OUTCOMES.items() for text in texts}
        known |= {"failure": "failure", "missed": "missed"}
        for row, text in enumerate(table.texts("result")):
            if kinds[row] == "test" and text:
                if _key(text) not in known:
                    raise table.error(
                        row, "result", f"found {text!r:.40}; give passed, failed or missed"
                    )
                kinds[row] = known[_key(text)]
    return kinds


def _events(table: DataTable, names: _Names) -> list[dict[str, Any]]:
    columns = {kind: table.texts(kind) for kind in names if kind in table}
    if not columns:
        raise InputError(f"{table.origin}: it needs a column headed mode, element or test")
    if "well" in table and len(wells := sorted(set(table.texts("well")) - {""})) > 1:
        raise InputError(
            f"{table.origin}: it covers several wells, such as {wells[0]!r} and {wells[1]!r}; "
            "give the rows of one"
        )
    moments, kinds, events = table.dates("date"), _kinds(table), []
    for row, (moment, kind) in enumerate(zip(moments, kinds, strict=True)):
        given = [(column, cells[row]) for column, cells in columns.items() if cells[row]]
        if not given:
            raise table.error(row, None, "it names no mode, element or test group")
        # The narrowest column that is filled in counts. A lone column may hold any kind of name.
        column, text = given[0]
        looked_up = [column, *names] if len(columns) == 1 else [column]
        found = ((k, names[k].get(text, names[k].get(_key(text)))) for k in looked_up)
        column, name = next((match for match in found if match[1] is not None), (column, text))
        source = f"{table.origin}, row {table.row_number(row)}"
        events.append({"date": moment.date(), "type": kind, column: name, "source": source})
    # Within a day the order matters, and a log that puts the newest first is read from its end.
    order = range(len(events))[:: -1 if moments and moments[0] > moments[-1] else 1]
    return [events[row] for row in sorted(order, key=lambda row: moments[row])]
