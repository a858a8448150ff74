"""The rows of a sweep as they come in, kept on disk so that an interrupted one can go on."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vemtrim import __version__
from vemtrim.cases.sweeps.rows import Row
from vemtrim.exceptions import InputError, Notice, VemtrimError
from vemtrim.io.atomic import atomic_output

_END = "finished"
# Entries of the first line that are no part of the problem. The journals of version 0.2 have no layout.
_VERSION, _LAYOUT = "the version of vemtrim", "the layout of the journal"


def journal_of(table: Path) -> Path:
    return table.with_name(f"{table.name}.journal")


class Journal:
    """Lines of JSON: the record of the problem, a line for each row, and a last one if the sweep was finished.

    `problem_in_0_2` is the record as version 0.2 made it, with which the journals of that version are compared.
    """

    def __init__(self, file: Path, problem: dict[str, str], problem_in_0_2: dict[str, str]) -> None:
        self._file, self._problem, self._problem_in_0_2 = file, problem, problem_in_0_2

    def earlier_rows(self, resume: bool) -> list[Row]:
        """The solved rows of this problem: of an unfinished sweep, or with `resume` of any."""
        if not self._file.exists():
            return []
        recorded, rows, is_finished = self._read()
        problem = self._problem if recorded.pop(_LAYOUT, None) else self._problem_in_0_2
        if recorded != problem:
            if resume or (rows and not is_finished):
                other = next(key for key in recorded | problem if recorded.get(key) != problem.get(key))
                raise InputError(
                    f"{self._file} holds {len(rows)} rows of another sweep, which differs in {other}; "
                    "choose another output, or delete that file to start afresh"
                )
            return []
        return [row for row in rows if not row.error] if resume or not is_finished else []

    def begin(self, rows: list[Row]) -> None:
        with atomic_output(self._file) as temporary:
            lines = [{_VERSION: __version__, _LAYOUT: "2", **self._problem}, *map(_entry, rows)]
            temporary.write_text("".join(f"{json.dumps(line)}\n" for line in lines), encoding="utf-8")

    def add(self, row: Row) -> None:
        self._append(_entry(row))

    def finish(self) -> None:
        self._append(_END)

    def _append(self, entry: object) -> None:
        try:
            with self._file.open("a", encoding="utf-8") as file:
                file.write(f"{json.dumps(entry)}\n")
        except OSError as error:
            raise VemtrimError(f"cannot write {self._file}: {error.strerror or error}") from None

    def _read(self) -> tuple[dict[str, str], list[Row], bool]:
        entries = []
        for line in self._file.read_bytes().splitlines():
            with suppress(ValueError):  # A run that is killed may leave half a line.
                entries.append(json.loads(line))
        try:
            recorded = {**entries[0]}
            by_default = {"version": recorded.pop(_VERSION, "unknown")}
            return recorded, [_row(**by_default | entry) for entry in entries[1:] if entry != _END], entries[-1] == _END
        except (IndexError, TypeError):
            raise InputError(f"{self._file} is in the way, and is not the journal of a sweep") from None


def _entry(row: Row) -> dict[str, Any]:
    entry = asdict(row) | {"codes": [notice.code for notice in row.warnings]}
    if row.version == __version__:  # as the first line says
        del entry["version"]
    return entry


def _row(warnings: Sequence[str] = (), codes: Sequence[str] | None = None, **fields: Any) -> Row:
    """The row of a journal's entry. The journals of version 0.2 have no codes."""
    if codes is None:
        return Row(warnings=[Notice("from-journal", text) for text in warnings], **fields)
    return Row(warnings=list(map(Notice, codes, warnings)), **fields)
