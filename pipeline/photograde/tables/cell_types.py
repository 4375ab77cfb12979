"""Gives a column of cells the one SQL type that loses none of them."""

import datetime
import json
import math
import re

from photograde.tables.text import guess_code_page, has_raw_bytes, reread

# A leading zero or a long run of digits marks a code, which stays text.
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,18})")
_DECIMAL = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]{0,14})(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NO_NUMBER = {"na", "n/a", "#n/a", "nan", "null", "none"}
_WIDER = {
    frozenset({"BIGINT", "DOUBLE"}): "DOUBLE",
    frozenset({"DATE", "TIMESTAMP"}): "TIMESTAMP",
}


class CellTypes:
    """Turns one column's cells into text, and then says in SQL how to read that text.

    `delimiter` is that of a text file, whose cells come untyped.
    """

    def __init__(self, delimiter: str | None) -> None:
        self._delimiter = delimiter
        self._types: set[str] = set()
        self._code_page: str | None = None

    def text(self, cell: object) -> str | None:
        if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
            return None
        if self._delimiter is not None:
            self._note_written(str(cell).strip())
            return self._unicode(str(cell)) or None
        self._types.add(_type_of(cell))
        return self._unicode(json.dumps(cell, ensure_ascii=False, default=str))

    def sql(self, column: str) -> str:
        types = frozenset(self._types)
        kind = next(iter(types)) if len(types) == 1 else _WIDER.get(types, "VARCHAR")
        if self._delimiter is None:
            if "JSON" in types:
                return f"TRY_CAST({column} AS JSON)"
            return f"TRY_CAST({column} ->> '$' AS {kind})"
        if kind == "VARCHAR":
            return column
        return f"TRY_CAST(replace(trim({column}), ',', '.') AS {kind})"

    def _note_written(self, text: str) -> None:
        if "VARCHAR" in self._types or not text or text.lower() in _NO_NUMBER:
            return
        if _WHOLE.fullmatch(text):
            self._types.add(_type_of(int(text)))
        # Spreadsheets part cells with semicolons where numbers have decimal commas.
        elif _DECIMAL.fullmatch(text.replace(",", ".") if self._delimiter == ";" else text):
            self._types.add("DOUBLE")
        else:
            self._types.add("BOOLEAN" if text.lower() in ("true", "false") else "VARCHAR")

    def _unicode(self, text: str) -> str:
        if has_raw_bytes(text) and self._delimiter is not None:
            raw = text.encode(errors="surrogateescape")
            self._code_page = self._code_page or guess_code_page(raw)
            text = reread(text, self._code_page) or text
        return text if text.isascii() else text.encode(errors="replace").decode()


def _type_of(cell: object) -> str:
    match cell:
        case bool():
            return "BOOLEAN"
        case int() if abs(cell) < 2**63:
            return "BIGINT"
        case float():
            return "DOUBLE"
        case datetime.datetime():
            return "TIMESTAMP"
        case datetime.date():
            return "DATE"
        case dict() | list():
            return "JSON"
    return "VARCHAR"
