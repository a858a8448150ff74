"""A case on adaptively refined grids: to an estimated error (--adapt), or to error bars on its numbers (--accuracy)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from vemtrim.cases.physics.dispatch import pose_case
from vemtrim.cases.reports.field_scales import FieldScales
from vemtrim.cases.reports.summaries import Summary
from vemtrim.cases.runs.setup import Setup, Stages
from vemtrim.cases.runs.steady import Outcome, run_steady
from vemtrim.drivers.adaptive.accuracy import reach_accuracy
from vemtrim.drivers.adaptive.adapt import adapt
from vemtrim.drivers.adaptive.convergence_history import Quantity, Trial
from vemtrim.drivers.adaptive.error_bounds import Bounded
from vemtrim.exceptions import InputError, Notice, collected_warnings
from vemtrim.mesh import Mesh
from vemtrim.systems.solution import Solution


def run_adaptive(setup: Setup) -> tuple[Solution, Summary]:
    """The finest solution, and a row for each level."""
    case, levels = setup.case, []
    grid = {name: value for name, value in setup.trimming.items() if name in ("h", "origin", "corners", "glue")}
    if isinstance(setup.source, Mesh) or any(setup.trimming[name] for name in setup.trimming.keys() - grid):
        raise InputError("--adapt refines the grid itself: it needs the geometry, and no --background or refinement")
    assert case.adapt
    problem = partial(pose_case, case)
    solutions = adapt(
        problem, setup.first_domain(), case.adapt, max_unknowns=case.max_unknowns, **grid | setup.space | setup.method
    )
    with setup.stages("adapt"):
        # What was wrong with a coarser mesh is of no interest once that has been replaced.
        standing: list[Notice] = []
        while True:
            with collected_warnings() as messages:
                finer = next(solutions, None)
            standing = messages if finer is not None else standing + messages
            if finer is None:
                break
            uh = finer
            levels.append({key: getattr(uh.report, key) for key in ("unknowns", "estimator", "estimator_energy")})
        for message in standing:
            message.issue()
    return uh, {"levels": levels}


_GRID = ("h", "origin", "corners", "glue")
# No bound is stated under this share of the tolerance. Levels may agree there, and share an error of the geometry.
_FINEST = 1e-3
Index = int | str | None


def run_to_accuracy(setup: Setup) -> Outcome:
    """The last level, with the keys `uncertainty`, `unbounded` and `levels`. On a mesh file only the degree rises."""
    case = setup.case
    assert case.accuracy is not None
    if case.time or case.adapt:
        why = "is for steady problems" if case.time else "refines the grid by itself"
        raise InputError(f"--accuracy {why}, and does not go with --{'time' if case.time else 'adapt'}")
    if others := [name for name, value in setup.trimming.items() if name not in _GRID and value]:
        raise InputError(f"--accuracy refines the grid by itself, and does not go with --{others[0].replace('_', '-')}")

    def attempt(mesh: Mesh, degree: int) -> Trial:
        # The driver keeps the warnings of the last level, and only those may fail a strict run.
        stages = Stages(strict=False)
        outcome = run_steady(setup, mesh, stages, degree=degree)
        for message in stages.warnings:
            message.issue()
        quantities = dict(_quantities(outcome))
        return Trial(outcome.steering or outcome.functions, quantities, (outcome, quantities))

    source = setup.source if isinstance(setup.source, Mesh) else setup.first_domain()
    options = {name: value for name, value in setup.trimming.items() if name in _GRID}
    options |= {"degree": case.degree or 2, "max_unknowns": case.max_unknowns}
    with setup.stages("accuracy"):
        found = reach_accuracy(attempt, source, case.accuracy, **options)
    outcome, quantities = found.solution
    bounds = {name: _stated(found[name], quantity, case.accuracy) for name, quantity in quantities.items()}
    unbounded = {name: list(number.place) for name, number in found.numbers.items() if number.place}
    more = {"uncertainty": _shaped_like(outcome.numbers, bounds), "unbounded": unbounded, "levels": found.levels}
    return replace(outcome, more=more)


def _quantities(outcome: Outcome) -> Iterator[tuple[str, Quantity]]:
    if modes := outcome.modes:
        for key, values in modes.numbers().items():
            yield from ((_name(key, index), Quantity(value, size=value)) for index, value in _entries(values))
    if not (results := outcome.results):
        return
    sizes = FieldScales(results)
    for key, values in results.numbers.items():
        for index, value in _entries(values):
            point = results.extremes[key].point if key in results.extremes else None
            if key in ("probes", "stresses", "von_mises") and isinstance(index, int):
                point = results.case.probe[index]
            yield _name(key, index), Quantity(value, sizes.of(key, index), point)


def _stated(number: Bounded, quantity: Quantity, tol: float) -> Any:
    """The bound as it is reported. Digits far beyond those that were asked for are not vouched for."""
    if number.bound is None:
        return None
    magnitude = np.abs(number.value)
    scale = np.where(magnitude <= 3 * number.bound, np.asarray(quantity.size), magnitude)
    return replace(number, bound=np.maximum(number.bound, _FINEST * tol * scale)).uncertainty


def _shaped_like(numbers: dict[str, Any], by_name: dict[str, Any]) -> dict[str, Any]:
    """What is known of each number by its name, under the keys and in the shapes of the numbers."""
    shaped: dict[str, Any] = {}
    for key, values in numbers.items():
        own = {index: by_name[_name(key, index)] for index, _ in _entries(values)}
        if isinstance(values, Mapping):
            shaped[key] = own
        else:
            shaped[key] = list(own.values()) if isinstance(values, list) else own[None]
    return shaped


def _entries(values: Any) -> list[tuple[Index, Any]]:
    """Those of a dict or a list, or a single number under None."""
    if isinstance(values, Mapping):
        return list(values.items())
    return list(enumerate(values)) if isinstance(values, list) else [(None, values)]


def _name(key: str, index: Index) -> str:
    """As a sweep names its columns: probes_1, fluxes_left."""
    if index is None:
        return key
    return f"{key}_{index + 1 if isinstance(index, int) else index or 'unnamed'}"
