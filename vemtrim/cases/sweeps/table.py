"""The rows of a sweep as a table, and as a CSV file that spreadsheets open safely."""

import csv
from collections.abc import Sequence
from pathlib import Path

from vemtrim.cases.sweeps.rows import Row
from vemtrim.io.atomic import atomic_output

Table = list[dict[str, float | str | None]]

# What the user asked for comes first, by the start of its column's name.
LEADING = (
    "probes",
    "integrals",
    "largest",
    "von_mises",
    "stresses",
    "eigenvalues",
    "frequencies",
    "max_von_mises",
    "fluxes",
    "reactions",
)
# A spreadsheet takes text that starts so for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def tabulate(rows: Sequence[Row]) -> Table:
    """The table, in which all rows have all columns. A result that has a parameter's name is called result_NAME."""

    def place(column: str) -> int:
        return next((number for number, start in enumerate(LEADING) if column.startswith(start)), len(LEADING))

    columns = sorted(dict.fromkeys(column for row in rows for column in row.results), key=place)
    table: Table = []
    for row in rows:
        results = {column: row.results.get(column) for column in columns}
        entries = results | {"warnings": "; ".join(row.warnings), "error": row.error}
        table.append({**row.values, **{f"result_{k}" if k in row.values else k: v for k, v in entries.items()}})
    return table


def write_table(file: Path, table: Table) -> None:
    """Write CSV with quoted text. Names beyond ASCII bring a byte order mark, by which Excel knows UTF-8."""
    encoding = "utf-8" if "".join(table[0]).isascii() else "utf-8-sig"
    with atomic_output(file) as temporary, temporary.open("w", newline="", encoding=encoding) as stream:
        is_plain = all(name.isidentifier() for name in table[0])
        csv.writer(stream, quoting=csv.QUOTE_MINIMAL if is_plain else csv.QUOTE_ALL).writerow(map(_as_text, table[0]))
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in table)


def _as_text(text: str) -> str:
    line = " ".join(text.split())
    return f"'{line}" if line.startswith(_FORMULA_STARTS) else line
