"""`solve_distributed`: from a problem and a domain to a solution that is spread over the ranks of a communicator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ufl

from vemtrim.assembly.compiled_form import Role, spaces_of, without
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.distributed.box_partition import BoxPartition
from vemtrim.distributed.cutters import OVERLAPS, Cutter
from vemtrim.distributed.mpi_communicator import MPICommunicator
from vemtrim.distributed.numbering import DisagreementError, Numbering
from vemtrim.distributed.petsc_solver import PetscOptions
from vemtrim.distributed.rank_part import RankPart
from vemtrim.distributed.solution import DistributedSolution
from vemtrim.distributed.system import DistributedSystem
from vemtrim.distributed.topology import Topology
from vemtrim.drivers.adaptive.adapt import ProblemOnSpace, on_space
from vemtrim.drivers.solve import check_solver, pose, warn_of_coarseness
from vemtrim.elements.by_dimension import continuous_element
from vemtrim.elements.families import check_degree
from vemtrim.exceptions import InputError
from vemtrim.geometry import Domain
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.memory import require_memory
from vemtrim.support.progress import Stopwatch, announce
from vemtrim.systems.problem import Problem
from vemtrim.systems.solution import Report, Solution
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.trim import Spacing, reported

# This default tolerance leaves fluxes and the estimate within 1e-8 of a direct solver's.
_RTOL = 1e-11
# A low estimate, by which a run is refused before it starts.
_BYTES_PER_UNKNOWN = 400


def solve_distributed(
    problem: ProblemOnSpace,
    domain: Domain,
    h: Spacing = None,
    *,
    shape: tuple[int, ...] = (),
    degree: int = 1,
    origin: Sequence[float] | None = None,
    corners: str = "split",
    glue: float | None = None,
    strict: bool = False,
    stabilization: str | Stabilization = "robust",
    rtol: float | None = None,
    petsc_options: PetscOptions = None,
    comm: Any = None,
) -> DistributedSolution:
    """Trim and solve a linear problem with MPI and PETSc. All ranks of `comm`, by default all there are, call this.

    `problem` maps a space, of this `shape` and `degree`, to `(equation, bcs)`, as in `adapt`. Each rank calls it with
    a space on its own part of the mesh, and must build the same conditions in the same order. Only the first rank's
    `domain` is used. `petsc_options` is text such as "-pc_type hypre", or a dict. The other options are those of
    `trim` and `solve`. An exception on one rank is raised on all.
    """
    team, watch = MPICommunicator(comm), Stopwatch()
    with team.together():
        check_degree(degree)
        check_solver("auto", rtol)
        trimmer = Trimmer(corners, glue)
        team.start_petsc()
        announce("trimming")
        with watch("trim"):
            cutter = Cutter.of(domain, h, origin, trimmer, team.size) if team.rank == 0 else None
            partition = team.on_first(lambda: _partition(cutter, team.size, degree, shape))
        dim = len(partition.grid.shape)
        for overlap in OVERLAPS[dim]:
            try:
                with watch("trim"):
                    part = RankPart(team, partition, cutter, overlap)
                    points = Numbering(part, part.mesh.cell_set(1), continuous_element(1, dim), part.mesh.points)
                    part.check_measure()
                    topology = Topology.of(part, points)
                announce("assembling")
                with watch("assemble"):
                    posed = _pose(
                        problem, FunctionSpace(reported(part.mesh, strict), shape, degree), part, stabilization
                    )
                    system, load = DistributedSystem(part, points, topology, posed), posed.load()
                break
            except DisagreementError:
                if overlap == OVERLAPS[dim][-1]:
                    raise
        cutter = None  # The first rank needs the memory of the whole surface.
        warn_of_coarseness(system.size, system.matrices.peclet, load)
        announce("solving")
        with watch("solve"):
            values, tail = system.solve(load, rtol or _RTOL, petsc_options)
        uh = Function(posed.space, values)
        seconds = dict(zip(watch.seconds, team.max(list(watch.seconds.values())).tolist()))
        report = Report(system.size, system.method, system.iterations, system.residual, seconds, tail=tail)
        return DistributedSolution(Solution.of(uh, posed, report), system.owns_node, part, points, topology)


def _partition(cutter: Cutter | None, ranks: int, degree: int, shape: tuple[int, ...]) -> BoxPartition:
    assert cutter
    continuous_element(degree, len(cutter.grid.shape))  # A solid refuses high degrees.
    with np.errstate(over="ignore"):
        unknowns = np.divide.reduce([cutter.measure, *cutter.grid.spacing]) * degree**2 * np.prod(shape)
    require_memory(_BYTES_PER_UNKNOWN * unknowns / ranks, f"each rank's share of {unknowns:.2g} unknowns")
    return cutter.partition(ranks, degree)


def _pose(problem: ProblemOnSpace, space: FunctionSpace, part: RankPart, stabilization: str | Stabilization) -> Problem:
    with part.polling():
        equation, bcs = on_space(problem, space)
        if isinstance(a := getattr(equation, "lhs", None), ufl.Form):
            _check_form(a, space)
        posed = pose(equation, bcs, stabilization)
        _ = posed.bilinear, posed.linear  # Compiling looks for the sides.
    if part.team.any(part.mesh.channel.needs_more_overlap):
        raise DisagreementError("a condition on the boundary cannot be decided part by part; give that side a name")
    return posed


def _check_form(a: ufl.Form, space: FunctionSpace) -> None:
    if len(spaces_of(a)) == 1:
        raise InputError("a distributed problem must be linear, a == L; Newton's method is not distributed")
    if any(other != space for other in spaces_of(a)):
        raise InputError("a distributed problem must be posed on the space that it is given; pass shape= and degree=")
    if len(without(a, Role.SKEW).integrals()) < len(a.integrals()):
        raise InputError("the skew form of convection is not distributed")
