"""A case stepped in time, with each step written to a series."""

from dataclasses import replace
from functools import partial
from typing import Any

from vemtrim.cases.input.case import Case
from vemtrim.cases.input.fingerprint import fingerprint
from vemtrim.cases.physics.dispatch import pose_case, space_arguments
from vemtrim.cases.physics.problem_data import coefficients_of, warn_of_defaults
from vemtrim.cases.reports.numbers import Results
from vemtrim.cases.reports.summaries import Summary
from vemtrim.cases.runs.setup import Setup
from vemtrim.drivers.output.datasets import DatasetBuilder
from vemtrim.drivers.output.write_and_plot import solution_dataset
from vemtrim.drivers.transient.evolve import Motion, evolve
from vemtrim.drivers.transient.time_error import step_report, warn_if_dominant
from vemtrim.exceptions import InputError, collected_warnings
from vemtrim.expressions import Data
from vemtrim.io.meshes import Series
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.physics.surface_losses import check_kelvin
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.systems.solution import Solution

# Of the solution's range. A smaller error of the steps is not reported, even if the mesh's is smaller still.
_NOTABLE_ERROR = 1e-3


def run_in_time(setup: Setup, dt: float | None = None, **trimming: Any) -> tuple[Results, Summary]:
    """The last results, with its time and the number of steps. `dt` and `trimming` override the case's options."""
    case = setup.case
    if case.adapt:
        raise InputError("--adapt is for steady problems, not for --time")
    if case.dt is None:
        raise InputError("--time needs --dt DT")
    if case.output is None:
        if case.resume:
            raise InputError("--resume needs the series to go on with: -o FILE.pvd")
        return _take_steps(setup, dt or case.dt, trimming, None)
    with Series(case.output, case.resume, problem=fingerprint(case, setup.mesh_file)) as series:
        return _take_steps(setup, dt or case.dt, trimming, series)


def _take_steps(setup: Setup, dt: float, trimming: dict[str, Any], series: Series | None) -> tuple[Results, Summary]:
    case, stages, stepped = setup.case, setup.stages, setup.heat_case or setup.case
    assert case.time
    past = [_restored(series[index]) for index in range(len(series))[-2:]] if series is not None else []
    source, options = _conforming_source(setup, trimming, past)
    with stages():
        initial = _initial_state(stepped, source)
    solutions = evolve(
        partial(pose_case, stepped),
        source,
        case.time,
        dt,
        initial,
        scheme=case.scheme,
        include_initial=True,
        resume=past,
        **options | space_arguments(stepped) | setup.method,
    )
    uh, steps = None, 0
    while True:
        with stages():
            if (latest := next(solutions, None)) is None:
                break
        uh = latest
        steps += isinstance(uh, Solution)  # which the initial state is not
        if case.radiation and not steps:
            with stages():  # A step may warm the body past all doubt.
                check_kelvin(float(uh.values.min()), "the body starts at")
        stages.add_seconds_of(uh)
        if series is not None:
            estimated, measured = setup.assess(uh)
            with stages("write"):
                dataset = solution_dataset(uh, estimated, case.exact, measured)
                series.append(replace(_with_stress(setup, uh, dataset) if setup.heat_case else dataset, time=uh.time))
    if not isinstance(uh, Solution):
        raise InputError("; ".join([*stages.warnings[-1:], f"there is no step to take before t = {case.time[1]:g}"]))
    with stages("estimate"):
        warn_if_dominant(uh, _NOTABLE_ERROR)
    with stages():
        results = _stressed_by(setup, uh) if setup.heat_case else Results(case, uh)
    return results, {"time": uh.time, "steps": steps, "estimator_time": step_report(uh).time_error}


def _initial_state(case: Case, source: Motion) -> Data:
    """Where regions of different temperatures meet, a node takes their mean by capacity, which keeps the heat."""
    assert case.time
    everywhere = case.initial or case.exact or 0
    if not any(key == "initial" for _, key, _ in case.in_):
        return everywhere
    if not isinstance(source, Mesh):
        raise InputError("--in REGION initial needs a domain that stays put; give --initial as one formula")
    V = FunctionSpace(source, **space_arguments(case), time=case.time[0])
    if not case.exact:
        warn_of_defaults(case, V, "initial", "0")
    given = coefficients_of(case, V, {"initial": everywhere, "capacity": "1"})
    heat = {region: f"({c}) * ({given['initial'][region]})" for region, c in given["capacity"].items()}
    return Function(V, Function(V).interpolate(heat).values / Function(V).interpolate(given["capacity"]).values)


def _stressed_by(setup: Setup, temperature: Any) -> Results:
    """The static response to the temperature of one step."""
    return setup.solve(setup.pose_on(temperature.mesh, time=temperature.time), temperature)


def _with_stress(setup: Setup, temperature: Function, dataset: Dataset) -> Dataset:
    results = _stressed_by(setup, temperature)
    builder = DatasetBuilder(
        dataset.mesh, dataset.degree, *map(dict, (dataset.point_data, dataset.cell_data, dataset.state))
    )
    builder.add("displacement", results.uh)
    builder.add_stress(results.stress)
    return builder.dataset()


def _conforming_source(setup: Setup, trimming: dict[str, Any], past: list[Function]) -> tuple[Motion, dict[str, Any]]:
    """What `evolve` steps on, and its options of `trim`. A domain that stays put gets its conditions' vertices."""
    assert setup.case.time
    start, end = setup.case.time
    if not isinstance(setup.source, Mesh) and setup.domain(start).at(start) is not setup.domain(end).at(end):
        if setup.case.contact:
            raise InputError("--contact needs a domain that stays put")
        return setup.source, setup.trimming | trimming
    mesh = setup.mesh(**trimming)
    if past and not setup.case.contact and len(past[-1].mesh.points) == len(mesh.points):
        return mesh, {}  # The series was begun without such vertices.
    with collected_warnings():  # The first step gives them.
        return setup.pose(mesh, time=start).space.mesh, {}


def _restored(dataset: Dataset) -> Function:
    if "u" not in dataset.point_data or dataset.time is None:
        raise InputError("the series to resume holds no solution u")
    space = FunctionSpace(dataset.mesh, degree=dataset.degree, time=dataset.time)
    return Function(space, dataset.state.get("u", dataset.point_data["u"]))
