"""A case template and ranges of its parameters → a table and plots."""

import itertools
import math
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vemtrim import __version__
from vemtrim.cases.input.case import Case
from vemtrim.cases.input.files import check_case_outputs, input_files, inputs_by_role, refuse_overwriting
from vemtrim.cases.input.fingerprint import checksum, companion_checksums
from vemtrim.cases.input.parameters import CaseTemplate
from vemtrim.cases.options.values import count, number
from vemtrim.cases.sweeps.journal import Journal, journal_of
from vemtrim.cases.sweeps.rows import Row
from vemtrim.cases.sweeps.snapshot import PinnedTemplate, Snapshot
from vemtrim.cases.sweeps.table import LEADING, Table, tabulate, write_table
from vemtrim.cases.sweeps.workers import Values, Workforce
from vemtrim.exceptions import InputError, Notice, VemtrimError, collected_warnings, unknown_name, warn
from vemtrim.io.locking import sole_writer
from vemtrim.support.progress import announce

Range = tuple[str, str, str, str]  # NAME START STOP COUNT, as they were written

_PLOTS = (".png", ".pdf", ".svg")
_MOST_CASES = 1_000_000
_MOST_PANELS = 9
# The table is written again and again as rows come in, but for no more than this share of the time.
_WRITING_SHARE = 0.02


def sweep(
    template: CaseTemplate,
    ranges: Sequence[Range],
    outputs: Sequence[Path],
    workforce: Workforce,
    plotted: Sequence[str] = (),
    resume: bool = False,
) -> dict[str, Any]:
    """The summary, whose `rows` are those of the table. `outputs` get that (.csv), or a plot of the `plotted` columns.

    The first table has a journal, from which an unfinished sweep goes on, and with `resume` a finished one too.
    """
    start, cases = time.perf_counter(), _combinations(ranges)
    case_file = Snapshot.of([template.file])
    with collected_warnings() as notices:
        case, outputs = _first_case(template, cases), list(dict.fromkeys(outputs))
    tables = [file for file in outputs if file.suffix.lower() == ".csv"]
    if resume and not tables:
        raise InputError("--resume goes on with the table of an earlier sweep; name that with -o")
    check_case_outputs(case, [".csv", *_PLOTS], [template.file], more=outputs)
    snapshot = Snapshot.of([template.file, *input_files(case)])
    journal = Journal(journal_of(tables[0]), *_records(template, case, cases[0])) if tables else None
    if saved := case_file.changed() or snapshot.changed():
        raise InputError(f"{saved[0]} was changed just as the sweep started; start it again")
    template = PinnedTemplate(template.given, template.file, snapshot=snapshot)
    with ExitStack() as stack:
        progress = _Progress(cases, tables, case.ignore_warning)
        if journal:
            refuse_overwriting([journal_of(tables[0])], [template.file, *input_files(case)])
            stack.enter_context(sole_writer(tables[0]))
            progress.take_up(journal, resume)
        stack.callback(progress.write_tables)
        for row in stack.enter_context(closing(workforce(template, progress.missing()))):  # type: ignore[type-var]
            progress.add(row)
        progress.finish()
    rows = progress.rows()
    table = tabulate(rows)
    with collected_warnings() as closing_notices:
        _report_trouble(rows)
        _report_origins(rows, snapshot)
        for file in (file for file in outputs if file not in tables):
            _plot(table, list(cases[0]), plotted, file)
    counts = {"cases": len(rows), "failed": sum(bool(row.error) for row in rows), "resumed": progress.resumed}
    seconds = {"sweep": time.perf_counter() - start}
    return counts | {
        "parameters": list(cases[0]),
        "rows": table,
        "output": ", ".join(map(str, outputs)) or None,
        "seconds": seconds,
        "warnings": [notice for notice in notices + closing_notices if notice.code not in case.ignore_warning],
    }


class _Progress:
    """The rows so far. Each new one is announced, and saved to the journal and the tables."""

    def __init__(self, cases: list[Values], tables: list[Path], ignored: Collection[str]) -> None:
        self._ignored = ignored
        self._cases, self._tables = {tuple(values.values()): values for values in cases}, tables
        self._rows: dict[tuple[float, ...], Row] = {}
        self._journal: Journal | None = None
        self.resumed = self._failed = 0
        self._start = self._next_writing = time.perf_counter()

    def take_up(self, journal: Journal, resume: bool) -> None:
        earlier = journal.earlier_rows(resume)
        journal.begin(earlier)
        self._journal, self._rows = journal, {row.key: row for row in earlier if row.key in self._cases}
        self.resumed = len(self._rows)

    def missing(self) -> list[Values]:
        announce(f"{len(self._rows)} of {len(self._cases)} cases", milestone=True)
        return [values for key, values in self._cases.items() if key not in self._rows]

    def rows(self) -> list[Row]:
        """The rows in the table's order, without ignored warnings. The journal keeps those for a later run."""
        rows = [self._rows[key] for key in self._cases if key in self._rows]
        return [replace(row, warnings=[w for w in row.warnings if w.code not in self._ignored]) for row in rows]

    def add(self, row: Row) -> None:
        self._rows[row.key] = row
        self._failed += bool(row.error)
        if self._journal:
            self._journal.add(row)
        if time.perf_counter() >= self._next_writing:
            self.write_tables()
        done, total = len(self._rows), len(self._cases)
        left = (time.perf_counter() - self._start) * (total - done) / (done - self.resumed)
        notes = [f", {self._failed} failed"] * bool(self._failed) + [f", about {math.ceil(left):,} s left"] * (
            done < total
        )
        announce(f"{done} of {total} cases{''.join(notes)}", milestone=True)

    def finish(self) -> None:
        if self._journal:
            self._journal.finish()

    def write_tables(self) -> None:
        """Write the rows so far. An earlier table is left alone until there is a result to replace it."""
        start = time.perf_counter()
        if len(self._rows) > self._failed or not all(file.exists() for file in self._tables):
            for file in self._tables if self._rows else ():
                write_table(file, tabulate(self.rows()))
        self._next_writing = start + (time.perf_counter() - start) / _WRITING_SHARE


def _combinations(ranges: Sequence[Range]) -> list[Values]:
    """All combinations of the parameters' values. The last parameter changes fastest."""
    limits: dict[str, tuple[float, float, int]] = {}
    for name, start, stop, steps in ranges:
        try:
            if name in limits:
                raise InputError("it is given twice")
            limits[name] = number(start), number(stop), count(steps)
            if not limits[name][2]:
                raise InputError("COUNT must be at least 1")
        except InputError as error:
            raise InputError(f"--vary {name}: {error}") from None
    if not limits:
        raise InputError("a sweep needs --vary NAME START STOP COUNT")
    if math.prod(steps for *_, steps in limits.values()) > _MOST_CASES:
        raise InputError(f"a sweep may have {_MOST_CASES:,} cases at most")
    axes = [dict.fromkeys(_spaced(*limit)) for limit in limits.values()]
    return [dict(zip(limits, values)) for values in itertools.product(*axes)]


def _spaced(start: float, stop: float, steps: int) -> list[float]:
    """Evenly spaced values, rounded so that 0.3 reads 0.3 and is found again by a sweep with more values."""
    digits = 14 - math.floor(math.log10(max(abs(start), abs(stop)) or 1))
    inner = [round(value, digits) + 0.0 for value in np.linspace(start, stop, steps)[1:-1].tolist()]
    return [start, *inner, stop][:steps]


def _first_case(template: CaseTemplate, cases: list[Values]) -> Case:
    """The first case that can be read. If none of a sample can, the fault is not with the values, and is raised."""
    failures = []
    for values in cases[:: max(len(cases) // 7, 1)]:
        try:
            with template.opened(values) as case:
                break
        except InputError as error:
            failures.append(error)
    else:
        raise failures[0]
    if case.line:
        raise InputError("--line would write one file for all cases of a sweep; use --probe")
    return replace(case, output=None)


def _records(template: CaseTemplate, case: Case, varied: Values) -> tuple[dict[str, str], dict[str, str]]:
    """All that decides a row, besides the values; and the same as version 0.2 recorded it.

    Files count by their contents, and go by their roles. In version 0.2 they went by their names.
    """
    given = {key: value for key, value in template.given.items() if key != "ignore-warning"}
    options = {"the parameters that vary": repr(list(varied))}
    options |= {f"--{key}": repr(value) for key, value in given.items() if not isinstance(value, Path)}
    files = ({"the case file": template.file} if template.file else {}) | inputs_by_role(case)
    checksums = {role: checksum(file) for role, file in files.items()}
    by_name = {f"the file {file.name}": checksums[role] for role, file in files.items()}
    return options | checksums | companion_checksums(files), options | by_name


def _report_origins(rows: list[Row], snapshot: Snapshot) -> None:
    """Warn of rows that the same command, given now, might not reproduce."""
    if versions := [row.version for row in rows if row.version != __version__]:
        warn(
            "sweep-version",
            f"{len(versions)} of {len(rows)} rows were solved by vemtrim {' and '.join(sorted(set(versions)))}, and "
            f"this is {__version__}; delete the table's journal to solve them again",
        )
    if changed := snapshot.changed():
        warn(
            "sweep-input-changed", f"{changed[0]} was changed while the sweep ran; the rows are for what it held before"
        )


def _report_trouble(rows: list[Row]) -> None:
    """Warn of failed cases, and relay the first warning of each kind under its own code."""

    def at(row: Row) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in row.values.items())

    failed = [row for row in rows if row.error]
    if len(failed) == len(rows):
        raise VemtrimError(f"every case failed, the first at {at(failed[0])}: {failed[0].error}")
    if failed:
        warn(
            "sweep-failures",
            f"{len(failed)} of {len(rows)} cases failed, the first at {at(failed[0])}: {failed[0].error}",
        )
    alike: dict[str, list[tuple[Row, Notice]]] = {}
    for row in rows:
        for message in row.warnings:
            kind = message if message.code == "from-journal" else message.code
            alike.setdefault(kind, []).append((row, message))
    for (row, message), *others in alike.values():
        warn(message.code, f"at {at(row)}{f' and {len(others)} more' if others else ''}: {message}")


def _plot(table: Table, names: list[str], plotted: Sequence[str], file: Path) -> None:
    from vemtrim.plotting import plot_sweep

    def column(name: str) -> Any:
        return np.array([row[name] for row in table], float)

    results = [name for name in table[0] if name not in names and not isinstance(table[0][name], str)]
    for name in plotted:
        if name not in results:
            warn("sweep-plot", f"--plot: {unknown_name('column', name, results)}")
    asked = [name for name in results if name.startswith(LEADING)]
    largest = {
        start: max((np.nanmax(np.abs(column(n))) for n in asked if n.startswith(start)), default=0) for start in LEADING
    }
    # The flux through an insulated side is only round-off.
    changing = [
        n for n in asked if any(n.startswith(s) and np.nanmax(np.abs(column(n))) > 1e-9 * largest[s] for s in LEADING)
    ]
    chosen = [name for name in plotted if name in results] or changing[:_MOST_PANELS] or results[:1]
    plot_sweep({name: column(name) for name in names}, {name: column(name) for name in chosen}, file)
