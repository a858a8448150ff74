"""Solving a case on finer and finer grids."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vemtrim.cases.input.case import Case
from vemtrim.cases.input.domains import spacing_of
from vemtrim.cases.input.files import check_case_outputs
from vemtrim.cases.physics.dispatch import is_elastic
from vemtrim.cases.reports.summaries import Summary
from vemtrim.cases.runs.run import Run
from vemtrim.drivers.adaptive.adapt import FIRST_CELLS_ACROSS
from vemtrim.drivers.output.write_and_plot import write
from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output
from vemtrim.postprocess.error_norms import convergence_rates
from vemtrim.trimming.trim import BACKGROUNDS, default_spacing

# In a solid each level has up to eight times the unknowns, so there are fewer.
_LEVELS = {2: 4, 3: 3}
_PLOTS = (".png", ".pdf", ".svg")
_LABELS = {
    "error_h1": "H¹ error",
    "error_l2": "L² error",
    "estimator": "estimated H¹ error",
    "estimator_energy": "estimated error in energy",
}


def converge(case: Case, levels: int | None, outputs: Sequence[Path], named: Sequence[Path | None] = ()) -> Summary:
    """The summary of the finest run, with `levels`, a row for each h, and `aeoc`. Each level halves h, and dt if any.

    `outputs` get the table (.csv), a log-log plot, or the finest solution (.vtu). `named` holds further input files
    that they must spare, such as the case file.
    """
    levels = _LEVELS[case.dim] if levels is None else levels
    if levels < 2:
        raise InputError(f"a rate needs at least 2 levels, not {levels}")
    if case.adapt or case.resume or case.background not in (None, *BACKGROUNDS):
        raise InputError("converge halves h, which --adapt, --resume and a background file do not allow")
    if case.accuracy is not None:
        raise InputError("converge halves h, and --accuracy chooses the mesh by itself; use run")
    if case.modes or case.effective:
        other = "--modes" if case.modes else "--effective"
        raise InputError(f"converge tabulates the error of a solution, not of {other}; use run with --accuracy")
    case, outputs = replace(case, output=None), list(dict.fromkeys(outputs))
    check_case_outputs(case, [".csv", ".vtu", *_PLOTS], named, more=outputs)
    run = Run(case)
    if run.setup.mesh_file:
        raise InputError(f"converge halves h, and so needs a geometry; {case.geometry} is a solid mesh")
    h = default_spacing(run.setup.first_domain(), FIRST_CELLS_ACROSS) if case.h is None else case.h
    measures = ["error_h1", "error_l2", "estimator"] if case.exact else ["estimator"]
    if is_elastic(case):  # A rotation may hide a strain from the H¹ error.
        measures.append("estimator_energy")
    rows = []
    for scale in 0.5 ** np.arange(levels):
        step = {"dt": case.dt * scale} if case.time and case.dt else {}
        uh, summary = run.solution(h=spacing_of(case, h, float(scale)), **step)
        rows.append(
            {"h": float(h * scale), **{key: summary[key] for key in ["unknowns", *measures, *["cond"] * case.cond]}}
        )
    sizes, aeoc = np.array([row["h"] for row in rows]), {}
    for key in measures:
        rates = convergence_rates(sizes, [row[key] for row in rows])
        aeoc[key] = float(rates.mean())
        for row, rate in zip(rows, [None, *rates.tolist()]):
            row[f"eoc_{key.removeprefix('error_')}"] = rate
    for output in outputs:
        if output.suffix.lower() == ".csv":
            with atomic_output(output) as temporary, temporary.open("w", newline="") as file:
                csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])
        elif output.suffix.lower() == ".vtu":
            write(output, uh, case.exact)
        else:
            from vemtrim.plotting import plot_convergence

            plot_convergence(sizes, {_LABELS[key]: np.array([row[key] for row in rows]) for key in measures}, output)
    return summary | {"levels": rows, "aeoc": aeoc} | run.setup.stages.summary()
