"""A case solved once, on one mesh."""

from typing import Any

from vemtrim.cases.modes import find_modes, has_solution
from vemtrim.cases.numbers import Results
from vemtrim.cases.outcome import Outcome
from vemtrim.cases.physics import pose_case
from vemtrim.cases.setup import Setup
from vemtrim.cases.stages import Stages
from vemtrim.drivers.solve import solve
from vemtrim.mesh import Mesh
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace


def run_steady(setup: Setup, mesh: Mesh, stages: Stages, **space_arguments: Any) -> Outcome:
    """The solution and the modes, as far as the case asks for them. `space_arguments` override its own."""
    case, results, modes = setup.case, None, None
    with stages("assemble"):
        space = FunctionSpace(mesh, **setup.space | space_arguments)
        if case.probe:  # A probe that misses the mesh should not cost a solve.
            Function(space)(case.probe)
        posed = pose_case(case, space)
    if has_solution(case):
        with stages():
            results = Results(case, solve(*posed, **setup.method))
        stages.add_seconds_of(results.uh)
    if case.modes:
        with stages("modes"):
            modes = find_modes(case, space, *posed)
    return Outcome(results, modes)
