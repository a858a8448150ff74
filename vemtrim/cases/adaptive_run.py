"""A case solved on a grid that is refined until the estimate is met."""

from functools import partial

from vemtrim.cases.physics import pose_case
from vemtrim.cases.setup import Setup
from vemtrim.cases.summaries import Summary
from vemtrim.drivers.adaptive.adapt import adapt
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
