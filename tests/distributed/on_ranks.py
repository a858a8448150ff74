"""Run by mpiexec: solves each case serially and on 1, 2, … ranks, and saves all that was found for the tests to judge.

usage: on_ranks.py FOLDER [CASE …]
"""

import pickle
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import ufl
from mpi4py import MPI

import vemtrim as vt
from vemtrim.distributed.mpi_communicator import MPICommunicator
from vemtrim.exceptions import collected_warnings
from vemtrim.physics.elasticity import elasticity

SQUARE = vt.Rectangle((0, 0), (1, 1))
SIEVE = (SQUARE - vt.Disk((0.5, 0.52), 0.13, name="bore") - vt.Disk((0.2, 0.8), 0.07)).with_region(
    "core", vt.Ellipse((0.62, 0.4), (0.3, 0.2), 0.4)
)
# Wherever the borders between parts fall, an interface or a side lies within 1e-9 of one.
LAYERS = vt.Rectangle((-1e-9, 0), (1 + 1e-8, 0.3 + 1e-9)) - vt.Disk((0.5, 0.15), 0.1 - 1e-9)
for number in range(2, 18, 2):
    LAYERS = LAYERS.with_region("stiff", vt.Rectangle((number / 20 + 1e-9, -1), ((number + 1) / 20 - 1e-9, 0.1 + 1e-7)))
# Two squares that touch at a point, a ring with a hole that touches its rim, and an island.
PIECES = (
    vt.Rectangle((0, 0), (0.5, 0.5))
    | vt.Rectangle((0.5, 0.5), (1, 1))
    | (vt.Disk((1.5, 0.5), 0.3) - vt.Disk((1.6, 0.5), 0.2))
    | vt.Disk((0.2, 0.8), 0.12)
)

# A bar with a bore, a cavity, and a core that crosses the borders between parts.
BAR = (
    vt.Box((0, 0, 0), (3, 0.4, 0.33))
    - vt.Cylinder((1.5, 0.2, -1), (1.5, 0.2, 1), 0.1, name="bore")
    - vt.Box((2.05, 0.13, 0.1), (2.4, 0.27, 0.22), name="cavity")
).with_region("core", vt.Box((0.4, -1, 0.1), (1.2, 0.25, 1)))
# Beads on a rod, and a loose one.
BEADS = vt.LevelSet(
    "min(max(hypot(y, z) - 0.15 - 0.04 * cos(9 * x), x - 2.2), hypot(x - 2.6, hypot(y, z)) - 0.17)",
    ((0, -0.3, -0.3), (3, 0.3, 0.3)),
)


def heat(V):
    equation = vt.elliptic(
        V, {"core": 400, None: "1 + x"}, source="10 * sin(3*x + y)", neumann={"top": 2}, robin={"bore": (5, 1500)}
    )
    return equation, [vt.DirichletBC(V, 293, "left"), vt.DirichletBC(V, "300 + y", "x > 0.999 and y < 0.5")]


def contrast(V):
    equation = vt.elliptic(V, {"stiff": 1e5, None: 1}, source=1)
    return equation, [vt.DirichletBC(V, 0, "left"), vt.DirichletBC(V, 1, "right")]


def all_round(V):
    return vt.elliptic(V, convection=(3, 1), source="exp(x)"), vt.DirichletBC(V, "x * y")


def floating(V):
    """One piece is held by a side, one by a pin, one by a Robin condition, and the ring not at all."""
    equation = vt.elliptic(V, source="y - 0.5", robin={"y > 0.999": (1, 0)})
    v = ufl.TestFunction(V)
    load = equation.rhs + v * vt.point_measure(V, (0.26, 0.31))
    return equation.lhs == load, [vt.DirichletBC(V, 1, "y < 0.001"), vt.DirichletBC(V, 2, at=(0.21, 0.79))]


def steel(V):
    equation = elasticity(V, {"core": 7e10, None: 2e11}, 0.3, pressure={"bore": 1e6}, traction={"top": (1e5, 2e6)})
    return equation, [vt.RollerBC(V, "bottom"), vt.DirichletBC(V.sub(0), 0, at=(0, 0))]


def free_body(V):
    return elasticity(V, 2e11, 0.3, traction={"left": (-1e6, 0), "right": (1e6, 0)}), []


def spilling(V):
    """Serially the side alone is taken, since it is over 60 times as long as what spills round its corners."""
    return vt.elliptic(V, source="x", neumann={"y < 0.012": 1}), vt.DirichletBC(V, 0, "top")


def on_interface(V):
    equation = vt.elliptic(V)
    load = ufl.TestFunction(V)("+") * vt.boundary_measure(V, "core")
    return equation.lhs == load, vt.DirichletBC(V, 0, "left")


def picked(V):
    equation = vt.elliptic(V, source="x", robin={"loop(0.5, 0.52)": (5, 1)}, neumann={"side(0.9, 1.1)": 2})
    return equation, vt.DirichletBC(V, 0, "side(-0.1, 0.1)")


def solid_heat(V):
    """The condition on y spills over the edges of the top, which is all that it is taken to mean."""
    robin = {"loop(2.2, 0.2, 0.15)": (5, 1500), "side(2.9, -0.1, 0.1)": (2, 600)}
    equation = vt.elliptic(V, {"core": 400, None: "1 + x"}, source="sin(3*x + z)", neumann={"y > 0.39": 2}, robin=robin)
    return equation, vt.DirichletBC(V, 293, "left")


def solid_steel(V):
    equation = elasticity(V, {"core": 7e10, None: 2e11}, 0.3, pressure={"bore": 1e6}, traction={"right": (1e6, 0, 0)})
    return equation, [vt.RollerBC(V, "left"), vt.RollerBC(V, "back"), vt.DirichletBC(V.sub(1), 0, "edge(0.3, -1, -1)")]


def loose_bead(V):
    return vt.elliptic(V, source="where(x < 2.3, 1, 0)"), vt.DirichletBC(V, "1 + y", "left")


# The problem, the domain, h, and further arguments.
CASES = {
    "materials": (heat, SIEVE, 1 / 44, {}),
    "degree 3": (heat, SIEVE, 1 / 26, {"degree": 3, "origin": (0.01, 0.02)}),
    "slivers": (contrast, LAYERS, (1 / 20, 1 / 40), {}),
    "slivers at degree 3": (contrast, LAYERS, 1 / 20, {"degree": 3}),
    "pieces": (all_round, PIECES, 1 / 24, {"corners": "keep"}),
    "floating": (floating, PIECES, 1 / 16, {"degree": 2}),
    "elasticity": (steel, SIEVE, 1 / 22, {"degree": 2, "shape": (2,)}),
    "free body": (free_body, SIEVE, 1 / 22, {"shape": (2,)}),
    "spill": (spilling, vt.Rectangle((0, 0), (1, 0.1)), 1 / 80, {}),
    "interface": (on_interface, SIEVE, 1 / 24, {}),
    "picks": (picked, SIEVE, 1 / 30, {"degree": 2}),
    "solid": (solid_heat, BAR, 0.1, {}),
    "solid elasticity": (solid_steel, BAR, 0.11, {"degree": 2, "shape": (3,)}),
    "level set": (loose_bead, BEADS, 0.1, {"degree": 2}),
    "one cell": (lambda V: (vt.elliptic(V, source=1), vt.DirichletBC(V, 0, "left")), SQUARE, 2, {"degree": 2}),
}
ON_ALL_COUNTS = ("materials", "degree 3", "slivers", "pieces", "solid")
EXACT = {(): "sin(x) + y", (2,): "[sin(x), y]", (3,): "[sin(x), y, z]"}


def probes(mesh, domain):
    """A concave cell's may be outside. Between a chord and its curve only a serial run can tell, and warns."""
    points = mesh.cells.means(mesh.points)[:: len(mesh.cells) // 40 + 1]
    return points[domain.contains(*points.T)] if mesh.dim == 2 else points


def serial(name):
    problem, domain, h, options = CASES[name]
    mesh = vt.trim(domain, h, **{key: options[key] for key in options.keys() & {"origin", "corners"}})
    V = vt.FunctionSpace(mesh, options.get("shape", ()), options.get("degree", 1))
    uh = vt.solve(*problem(V), solver="direct")
    estimated, measured = vt.estimate(uh), vt.errors(uh, EXACT[V.shape])
    return {
        "points": (points := probes(mesh, domain)),
        "counts": (uh.report.unknowns, len(uh.values), len(mesh.cells), mesh.components, mesh.holes),
        "probes": uh(points),
        "integrals": [vt.assemble(ufl.inner(uh, uh) * measure) for measure in (ufl.dx, ufl.ds)],
        "fluxes": vt.fluxes(uh),
        "estimate": [estimated.relative, estimated.energy],
        "errors": [measured.h1, measured.l2],
    }, uh


def distributed(name, comm, points, file):
    problem, domain, h, options = CASES[name]
    solution = vt.solve_distributed(problem, domain, h, comm=comm, **options)
    uh, topology = solution.local, solution.topology
    estimated, measured = solution.estimate(), solution.errors(EXACT[uh.space.shape])
    if file:
        solution.write(file)
    nodes, cells = comm.allreduce(solution.owned.sum()), uh.mesh.whole.cell_count
    return {
        "counts": (solution.report.unknowns, nodes, cells, topology.pieces, topology.holes),
        "probes": solution(points),
        "integrals": [solution.assemble(ufl.inner(uh, uh) * measure) for measure in (ufl.dx, ufl.ds)],
        "fluxes": solution.fluxes(),
        "estimate": [estimated.relative, estimated.energy],
        "errors": [measured.h1, measured.l2],
        "iterations": solution.report.iterations,
        "seen": comm.allgather(len(uh.mesh.cells)),
        "owned": comm.allgather(int(solution.part.owns(uh.mesh).sum())),
    }


def compare(team, comms, name, folder):
    def reference():
        with collected_warnings() as messages:
            found, uh = serial(name)
            vt.write(folder / f"{name}.vtu", uh)
        return found | {"codes": [message.code for message in messages]}

    found = {0: team.on_first(reference)}
    for size, comm in comms.items():
        if comm and (name in ON_ALL_COUNTS or size == team.size):
            with collected_warnings() as messages:
                file = folder / f"{name}.pvtu" if size == team.size else None
                found[size] = distributed(name, comm, found[0]["points"], file)
            found[size]["codes"] = [message.code for message in messages]
        team.any(False)  # Those that sit out sleep here.
    return found


def failures(team, folder):
    """By name, what each rank raises."""

    def solve(problem=all_round, **options):
        return vt.solve_distributed(problem, SIEVE, 1 / 30, **options)

    def on_last_rank(V):
        return all_round(V) if team.rank < team.size - 1 else 1 / 0

    def out_of_step(V):
        return vt.elliptic(V), [vt.DirichletBC(V, 0, side) for side in ["left", "top"][: 1 + team.rank % 2]]

    def hinged(V):
        return elasticity(V, 2e11, 0.3, traction={"bottom": (1e6, 0)}), [vt.DirichletBC(V, (0, 0), at=(1, 1))]

    def unwritable():
        full_disk = OSError(28, "No space left on device")
        solution = solve()
        solution.write(folder / "kept.pvtu")
        with (
            mock.patch("vemtrim.io.meshes.native.vtu.write", side_effect=full_disk) if team.rank == 1 else nullcontext()
        ):
            solution.write(folder / "kept.pvtu", fields={"lost": np.full(len(solution.local.mesh.cells), 1.0)})

    attempts = {
        "one rank's code": lambda: solve(on_last_rank),
        "one rank's data": lambda: solve(lambda V: (vt.elliptic(V, "1.9 - x - y"), vt.DirichletBC(V, 0))),
        "no edge": lambda: solve(lambda V: (vt.elliptic(V), vt.DirichletBC(V, 0, "x > 2"))),
        "pin outside": lambda: solve(lambda V: (vt.elliptic(V), vt.DirichletBC(V, 0, at=(7, 7)))),
        "unbalanced": lambda: solve(lambda V: (vt.elliptic(V, source=1), [])),
        "hinged": lambda: solve(hinged, shape=(2,)),
        "floating, not symmetric": lambda: solve(lambda V: (vt.elliptic(V, convection=(1, 0)), [])),
        "periodic": lambda: solve(lambda V: (vt.elliptic(V, reaction=1), vt.PeriodicBC(V, "left", "right"))),
        "out of step": lambda: solve(out_of_step),
        "bad option": lambda: solve(petsc_options="-pc_type nonsense"),
        "no convergence": lambda: solve(petsc_options={"pc_type": "none", "ksp_max_it": 2}),
        "unwritable": unwritable,
    }
    raised = {}
    for name, attempt in attempts.items():
        try:
            attempt()
            outcome = None
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        raised[name] = team.gather(outcome)
    with collected_warnings() as messages:
        solvers = [solve(petsc_options=options).report.solver for options in ("-pc_type asm -pc_typo 1", None)]
    return {"raised": raised, "solvers": solvers, "warnings": messages}


def main():
    folder, names, team = Path(sys.argv[1]), sys.argv[2:], MPICommunicator()
    world = team.comm
    comms = {size: world.Split(0 if team.rank < size else MPI.UNDEFINED) for size in range(1, team.size + 1)}
    found = {}
    for name in [*(names or CASES), "failures"]:
        found[name] = failures(team, folder) if name == "failures" else compare(team, comms, name, folder)
    if team.rank == 0:
        (folder / "found.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main()
