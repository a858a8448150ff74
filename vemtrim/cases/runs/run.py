"""Carrying out a case: the kind of run that it asks for, then its report and its files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from vemtrim.cases.input.case import Case
from vemtrim.cases.reports.numbers import Results
from vemtrim.cases.reports.summaries import Summary, summarize_mesh, summarize_modes, summarize_solution
from vemtrim.cases.runs.adaptive import run_adaptive, run_to_accuracy
from vemtrim.cases.runs.setup import Setup
from vemtrim.cases.runs.steady import Outcome, run_steady
from vemtrim.cases.runs.transient import run_in_time
from vemtrim.drivers.output.datasets import DatasetBuilder
from vemtrim.estimators.cell_errors import Estimate
from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output
from vemtrim.io.meshes import write_dataset
from vemtrim.mesh.dataset import Dataset
from vemtrim.postprocess.error_norms import Errors
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats


class Run:
    """One case, on its geometry or on a mesh file. Nothing is written before all that can fail has been done.

    The outputs are expected to have passed `check_case_outputs`.
    """

    def __init__(self, case: Case, mesh_file: Path | None = None) -> None:
        self.case, self.setup = case, Setup(case, mesh_file)

    def trim(self) -> Summary:
        mesh = self.setup.mesh()
        self._write(lambda: Dataset(mesh))
        return self._with_run_keys(summarize_mesh(mesh))

    def solve(self) -> Summary:
        return self._with_run_keys(self.solution()[1])

    def solution(self, **overrides: Any) -> tuple[Function, Summary]:
        """The last solution, or else the first mode, after it has been written, and the summary.

        `overrides` are dt and options of `trim`.
        """
        case, outcome = self.case, self._compute(overrides)
        summary, tables, assessment = {}, {}, None
        if outcome.modes:
            with self.setup.stages("estimate"):
                summary = summarize_modes(outcome.modes)
        if results := outcome.results:
            assessment = self.setup.assess(results.uh)
            with self.setup.stages("report"):
                summary |= summarize_solution(case, results.uh, *assessment, results)
                tables = {file: results.along((x0, y0), (x1, y1)) for x0, y0, x1, y1, file in case.line}
        if not case.time:
            self._write(lambda: self._dataset(outcome, assessment))
        write_lines(tables)
        return outcome.functions[0], summary | outcome.more

    def _compute(self, overrides: dict[str, Any]) -> Outcome:
        case, setup = self.case, self.setup
        if case.errors_on == "domain" and setup.mesh_file:
            raise InputError("--errors-on domain needs the geometry, which a mesh file does not hold; use run")
        if not case.time and (case.dt or case.initial or case.resume):
            raise InputError("--dt, --initial and --resume need --time T0 T1")
        if case.accuracy is not None:
            return run_to_accuracy(setup)
        if case.time:
            uh, more = run_in_time(setup, **overrides)
            return Outcome(Results(case, uh), more=more)
        if case.adapt:
            return run_adaptive(setup)
        return run_steady(setup, setup.mesh(**overrides), setup.stages)

    def _dataset(self, outcome: Outcome, assessment: tuple[Estimate, Errors | None] | None) -> Dataset:
        first = outcome.functions[0]
        builder = DatasetBuilder.holding(first.mesh, first)
        if assessment:
            builder.add_solution(first, assessment[0], self.case.exact, assessment[1])
        for number, mode in enumerate(outcome.modes.functions if outcome.modes else [], 1):
            builder.add(f"mode_{number}", mode)
        return builder.dataset()

    def _write(self, dataset: Callable[[], Dataset]) -> None:
        if self.case.output:
            with self.setup.stages("write"):
                write_dataset(self.case.output, dataset())

    def _with_run_keys(self, summary: Summary) -> Summary:
        output = self.case.output and str(self.case.output)
        return summary | {"output": output} | self.setup.stages.summary()


def write_lines(tables: dict[Path, tuple[list[str], Floats]]) -> None:
    """Write the files of --line. `tables` gives the names of the columns and the rows of each."""
    for file, (columns, rows) in tables.items():
        with atomic_output(file) as temporary:
            np.savetxt(temporary, rows, "%.15g", ",", header=",".join(columns), comments="")
