"""Time-dependent problems, on a fixed domain or on one that moves over the background."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import ceil, inf, isclose, isfinite, sqrt
from typing import Any

import numpy as np

from vemtrim.assembly.stabilization import Stabilization
from vemtrim.drivers.adaptive.adapt import ProblemOnSpace, on_space
from vemtrim.drivers.solve import check_solver
from vemtrim.drivers.transient.bdf import Step, Stepper
from vemtrim.drivers.transient.time_error import RangeMonitor, TimeErrorEstimator, warn_if_dominant
from vemtrim.drivers.transient.transfer import MeshTransfer
from vemtrim.elements.families import check_degree
from vemtrim.exceptions import InputError, Notice, collected_warnings, place, unknown_name, warn
from vemtrim.expressions import Data
from vemtrim.geometry import Domain
from vemtrim.geometry.domain import EmptyDomainError
from vemtrim.mesh import Mesh
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.progress import Stopwatch, announce
from vemtrim.systems.solution import Solution
from vemtrim.trimming import trim
from vemtrim.trimming.conforming import ConditionEnds
from vemtrim.trimming.trim import default_spacing

SCHEMES = ("bdf2", "euler")
# The cells by which the boundary may always advance in a step. Extrapolating the past any farther amplifies errors.
_SAFE_ADVANCE = 0.5
# The cells by which it may advance at most, if diffusion smooths those errors over the same distance.
_FARTHEST_ADVANCE = 2.0
# BDF2 is unstable if steps keep growing by more than 1 + √2.
_GROWTH = 2.0
# A boundary that still jumps within this share of a step does not move continuously.
_SHORTEST = 1e-6
# A program can read the steps' error from the report, so only one of this size is also a warning.
_GROSS_ERROR = 0.03
# Up to this Péclet number of the boundary's motion, diffusion keeps a quadratic extrapolation stable.
_QUADRATIC_PECLET = 2.0
# Beyond this one, diffusion no longer ties the newly covered values to the rest of the solution.
_UNRELIABLE_PECLET = 10.0

Motion = Domain | Mesh | Callable[[float], Domain]


def evolve(
    problem: ProblemOnSpace,
    domain: Motion,
    time: Sequence[float],
    dt: float,
    initial: Data = 0,
    *,
    scheme: str = "bdf2",
    shape: tuple[int, ...] = (),
    degree: int = 1,
    dtype: Any = float,
    include_initial: bool = False,
    resume: Sequence[Function] = (),
    stabilization: str | Stabilization = "robust",
    solver: str = "auto",
    rtol: float | None = None,
    **trim_options: Any,
) -> Iterator[Function]:
    """Yield the solution of ∂ₜu + a(u) = L after each step from `time[0]` to `time[1]`; its time is `uh.time`.

    problem: maps a space to the steady `(equation, bcs)`. `t` in its formulas, and `V.time`, is the step's end.
        The equation may be `F == 0`, where F holds one `Function` of that space: the unknown.
    domain: a domain, whose level sets may depend on `t`; a function from the time to a domain; or a mesh.
    dt: shortened a little if it does not divide the interval. A step in which the boundary moves far is subdivided.
    shape, degree, dtype: of the space. A domain that moves needs degree 1.
    scheme: "bdf2" or "euler". include_initial: yield the initial state first.
    resume: the last one or two solutions of an earlier run, to go on from in place of `initial`.
    The other options are those of `solve` and `trim`. A domain that vanishes ends the run with a warning.
    `uh.report.time_error` estimates the steps' relative error. A warning says if it ends gross, or if they overshoot.
    """
    if scheme not in SCHEMES:
        raise unknown_name("scheme", scheme, SCHEMES)
    if len(time) != 2 or not (isfinite(time[1] - time[0]) and time[0] < time[1] and dt > 0):
        raise InputError(f"time must be (start, end) with start < end, and dt positive; got {time} and {dt}")
    check_solver(solver, rtol)
    check_degree(degree)
    start, end = map(float, time)
    count, seen = max(1, ceil((end - start) / dt - 1e-9)), set()

    def report_new(messages: list[Notice]) -> None:
        for message in messages:
            if message.code not in seen:
                seen.add(message.code)
                message.issue()

    def posed_on(mesh: Mesh) -> Mesh:
        on_space(problem, FunctionSpace(mesh, shape, degree, dtype=dtype, time=start + (end - start) / count))
        return mesh

    with collected_warnings() as messages:
        meshes = _MeshSequence(domain, start, trim_options)
        if isinstance(domain, Domain) and domain.at(start) is domain.at(end):
            mesh = meshes.at(start)
            # A run that began without vertices at its conditions' ends goes on without them.
            if not (resume and np.array_equal(resume[-1].mesh.points, mesh.points)):
                with collected_warnings():  # The first step gives them.
                    meshes = _MeshSequence(ConditionEnds().apply(mesh, posed_on), start, {})
        past = list(resume) or [
            Function(FunctionSpace(meshes.at(start), shape, degree, dtype=dtype, time=start)).interpolate(initial)
        ]
        if past[-1].space.degree != degree:
            raise InputError(f"the solutions to resume are of degree {past[-1].space.degree}, not {degree}")
        if dtype in (complex, np.complex128) and not past[-1].is_complex:
            raise InputError("the solutions to resume are real, not complex")
        if degree > 1:
            past = [_on_fixed_mesh(u, meshes, [start, start + (end - start) / count, end]) for u in past]
    report_new(messages)
    run = _TimeLoop(Stepper(problem, stabilization, solver, rtol), meshes, past, scheme == "bdf2")
    if include_initial and not resume:
        yield past[0]
    done = int((past[-1].time - start) / (end - start) * count + 1e-6)
    del past
    for step in range(done + 1, count + 1):
        goal = end if step == count else start + (end - start) * step / count
        announce(f"step {step} of {count}, t = {goal:.4g}", milestone=True)
        try:
            with collected_warnings() as messages:
                uh = run.advance_to(goal)
        except EmptyDomainError:
            warn("domain-vanished", f"the domain has vanished by t = {goal:g}, so the run ends at the step before")
            return
        report_new(messages)
        if step == count:
            warn_if_dominant(uh, _GROSS_ERROR)
        yield uh


def _on_fixed_mesh(u: Function, meshes: "_MeshSequence", times: list[float]) -> Function:
    """A function of higher degree on the run's own mesh, of which a file holds only a copy."""
    mesh = meshes.at(times[0])
    if any(meshes.at(time) is not mesh for time in times[1:]):
        raise _moving_domain_error(u.space.degree)
    if not np.array_equal(mesh.points, u.mesh.points):
        raise InputError("the solutions to resume are on another mesh")
    return Function(_space_like(u, mesh, u.time), u.values)


def _space_like(u: Function, mesh: Mesh, time: float) -> FunctionSpace:
    return FunctionSpace(mesh, u.space.shape, u.space.degree, dtype=u.space.dtype, time=time)


def _moving_domain_error(degree: int) -> InputError:
    return InputError(f"degree {degree} is not supported on a moving domain; use degree 1, or a domain that stays put")


class _MeshSequence:
    """The mesh at any time: always cut from the same background, and only when the domain has changed."""

    def __init__(self, motion: Motion, start: float, options: dict[str, Any]) -> None:
        self._motion, self._options = motion, dict(options)
        self._last: tuple[Domain, Mesh] | None = None
        if isinstance(motion, Mesh):
            if options:
                raise InputError(f"{', '.join(options)} cannot be given with a mesh, which is not trimmed again")
        elif options.get("h") is None and not isinstance(options.get("background"), Mesh):
            self._options["h"] = default_spacing(self._domain(start))

    def at(self, time: float) -> Mesh:
        if isinstance(self._motion, Mesh):
            return self._motion
        domain = self._domain(time)
        if self._last is None or domain is not self._last[0]:
            self._last = domain, trim(domain, **self._options)
        return self._last[1]

    def _domain(self, time: float) -> Domain:
        domain = self._motion(time) if callable(self._motion) else self._motion
        if not isinstance(domain, Domain):
            raise InputError(f"expected a domain, or a function from the time to a domain, but got {domain!r:.80}")
        return domain.at(time)


class _TimeLoop:
    """Advances the latest solutions in time, and subdivides a step in which the boundary moves too far."""

    def __init__(self, stepper: Stepper, meshes: _MeshSequence, past: list[Function], second_order: bool) -> None:
        self._stepper, self._meshes, self._second_order = stepper, meshes, second_order
        self._past = past[::-1][: 1 + second_order]
        self._last_step = past[-1].time - past[-2].time if len(past) > 1 else inf
        self._allowed, self._diffusivity = inf, 0.0
        self._error, self._range = TimeErrorEstimator(), RangeMonitor(past[-1], second_order)
        self._has_moved = False

    def advance_to(self, goal: float) -> Solution:
        watch, shortest = Stopwatch(), _SHORTEST * (goal - self._past[0].time)
        while (now := self._past[0].time) < goal:
            parts = max(1, ceil((goal - now) / min(self._allowed, _GROWTH * self._last_step) - 1e-6))
            then = goal if parts == 1 else now + (goal - now) / parts
            with watch("trim"):
                mesh = self._meshes.at(then)
            if self._past[0].space.degree > 1 and mesh is not self._past[0].mesh:
                raise _moving_domain_error(self._past[0].space.degree)
            with watch("extend"):
                transfer = MeshTransfer(self._past[0].mesh, mesh)
            size, smoothed = mesh.cell_size, sqrt(self._diffusivity * (then - now))
            excess = transfer.distance / min(max(smoothed, _SAFE_ADVANCE * size), _FARTHEST_ADVANCE * size)
            self._allowed = (then - now) / excess if excess else inf
            if excess <= 1:
                taken = self._step(_space_like(self._past[0], mesh, then), transfer, watch)
                uh = taken.solution
                self._past = [uh, *self._past][: 1 + self._second_order]
                if excess:
                    self._check_boundary_speed(taken, transfer)
            elif then - now > shortest:
                self._allowed *= 0.8
            else:
                raise InputError(
                    f"at t = {then:g} the domain appears at {place(transfer.farthest)} out of nothing, where the "
                    "solution has no past; the motion must be continuous"
                )
        uh.report = replace(uh.report, seconds=watch.seconds)
        return uh

    def _peclet(self, mesh: Mesh, transfer: MeshTransfer, step: float) -> float:
        """The cell Péclet number of the boundary's motion: its speed times half a cell, over the diffusivity."""
        return transfer.distance / step * mesh.cell_size / 2 / self._diffusivity if self._diffusivity else inf

    def _check_boundary_speed(self, taken: Step, transfer: MeshTransfer) -> None:
        """Update the diffusivity at the boundary, and warn if a side without Dirichlet data outruns it."""
        uh = taken.solution
        self._diffusivity = taken.least_diffusivity(np.unique(uh.mesh.boundary_cells))
        front = np.intersect1d(transfer.uncovered, uh.mesh.boundary_facets.vertices.nodes)
        is_dirichlet = uh.problem.constraints.fixed[uh.space.parts[0].dofs(front)].all()
        if not is_dirichlet and (peclet := self._peclet(uh.mesh, transfer, self._last_step)) > _UNRELIABLE_PECLET:
            warn(
                "fast-boundary",
                f"a side without Dirichlet data advances faster than diffusion can follow (cell Péclet number "
                f"{peclet:.3g} at {place(transfer.farthest)}), so the values there are unreliable; choose a smaller h",
            )

    def _step(self, space: FunctionSpace, transfer: MeshTransfer, watch: Stopwatch) -> Step:
        def take(space: FunctionSpace, past: list[Any], steps: list[float]) -> Step:
            taken = self._stepper.step(space, past, steps)
            watch.add(taken.solution.report.seconds)
            return taken

        latest, step = self._past[0], space.time - self._past[0].time
        # Equal to the last bit, so that a fixed domain keeps its matrix.
        step = self._last_step if isclose(step, self._last_step, rel_tol=1e-8) else step
        hessian_weight = _QUADRATIC_PECLET / max(self._peclet(space.mesh, transfer, step), _QUADRATIC_PECLET)
        with watch("extend"):
            past = [
                transfer(latest, hessian_weight),
                *(MeshTransfer(u.mesh, space.mesh)(u, hessian_weight) for u in self._past[1:]),
            ]
            if not transfer.is_identity:
                shape = -1, *space.shape
                self._error.carry(lambda values: transfer(Function(latest.space, values), 0.0).reshape(shape))
        if self._second_order and len(past) == 1:
            # The start: Richardson's extrapolation of backward Euler is of second order and, like it, damps rough data.
            whole = take(space, past, [step]).solution.values.copy()
            middle = _space_like(latest, self._meshes.at(latest.time + step / 2), latest.time + step / 2)
            half = take(middle, [MeshTransfer(latest.mesh, middle.mesh)(latest, hessian_weight)], [step / 2]).solution
            taken = take(space, [MeshTransfer(half.mesh, space.mesh)(half, hessian_weight)], [step / 2])
            gain = taken.solution.values - whole
            taken.solution.values += gain
            with watch("estimate"):
                self._error.start(taken, gain, step)
        else:
            taken = take(space, past, [step, self._last_step])
            with watch("estimate"):
                self._error.advance(taken, past, [step, self._last_step])
        uh, self._last_step = taken.solution, step
        uh.report = self._range.report(uh, self._error.largest)
        self._has_moved |= not transfer.is_identity
        if not self._has_moved:
            self._range.check_overshoot(taken, step)
        return taken
