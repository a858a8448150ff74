"""What a run reports, as the keys of its JSON object."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vemtrim.cases.input.case import Case
from vemtrim.cases.physics.modes import Modes
from vemtrim.cases.reports.numbers import Results
from vemtrim.drivers.homogenization import Effective
from vemtrim.estimators.cell_errors import Estimate
from vemtrim.estimators.estimate import estimate
from vemtrim.mesh import Mesh
from vemtrim.postprocess.condition_number import condition_number
from vemtrim.postprocess.error_norms import Errors
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.systems.solution import Solution

Summary = dict[str, Any]
MEASURES = {2: "area", 3: "volume"}


def summarize_mesh(mesh: Mesh) -> Summary:
    measure = MEASURES[mesh.dim]
    return {
        "cells": len(mesh.cells),
        "points": len(mesh.points),
        measure: mesh.measure,
        f"geometry_{measure}": mesh.true_measure,
        "bounds": mesh.extent.ravel().tolist(),
        "holes": mesh.holes,
        "components": mesh.components,
        "boundaries": mesh.boundaries,
        "regions": {name: int(np.count_nonzero(mesh.region == tag)) for name, tag in mesh.region_tags.items()},
        "kinds": mesh.kinds,
        "max_aspect_ratio": float(mesh.aspect_ratio.max()),
    }


def summarize_solution(
    case: Case, uh: Solution, estimated: Estimate, measured: Errors | None, results: Results | None = None
) -> Summary:
    """The keys of the mesh and of the solve. Pass the solution's `results` if some have been worked out already."""
    return summarize_mesh(uh.mesh) | summarize_results(results or Results(case, uh), estimated, measured)


def summarize_results(results: Results, estimated: Estimate, measured: Errors | None) -> Summary:
    case, uh, report = results.case, results.uh, results.uh.report
    assert report
    return {
        "degree": uh.space.degree,
        "unknowns": report.unknowns,
        "solver": report.solver,
        "iterations": report.iterations,
        "residual": report.residual,
        "estimator": estimated.relative,
        "estimator_energy": estimated.energy,
        "error_h1": measured and measured.h1,
        "error_l2": measured and measured.l2,
        "cond": condition_number(uh) if case.cond else None,
        **results.by_tip(results.numbers),
        "places": results.places,
    }


def summarize_effective(found: Effective) -> Summary:
    """The keys of the mesh and of the tensor. The estimates are those of the worst load case."""
    first = found.solutions[0]
    common = _summarize_several(first.space, first.report.unknowns, found.solutions)
    return common | {"effective": found.tensor.tolist(), "effective_sides": found.sides}


def summarize_modes(modes: Modes) -> Summary:
    """The keys of the mesh and of the modes. The estimates are those of the worst mode."""
    common = _summarize_several(modes.functions[0].space, modes.unknowns, modes.deforming)
    return common | modes.numbers() | {"rigid_modes": modes.rigid}


def _summarize_several(space: FunctionSpace, unknowns: int, functions: Sequence[Function]) -> Summary:
    estimates = [estimate(function) for function in functions]
    return summarize_mesh(space.mesh) | {
        "degree": space.degree,
        "unknowns": unknowns,
        "estimator": max((estimated.relative for estimated in estimates), default=0.0),
        "estimator_energy": max((estimated.energy for estimated in estimates), default=0.0),
    }
