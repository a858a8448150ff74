"""Solids with known answers, at degree 2: `python checks/solid_benchmarks.py [NAME ...] [--placements N]`."""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import vemtrim as vt

SOLIDS = Path(__file__).parents[1] / "tests" / "solids"
STEEL = 210e9


def part(name: str) -> vt.Domain:
    return vt.read_geometry(SOLIDS / f"{name}.geo", dim=3)


def judge(what: str, V: vt.FunctionSpace, value: float, reference: float, tolerance: float) -> bool:
    error = value / reference - 1
    passes = abs(error) <= tolerance and V.dimension <= 100_000
    verdict = "" if passes else " MISSED"
    print(f"{what:24}{V.dimension:9,} unknowns {value:12.5g} for {reference:<11.5g}{error:+7.2%}{verdict}", flush=True)
    return passes


def sphere(_: int) -> list[bool]:
    """Lamé's thick sphere of the radii 1 and 2 under a pressure in its bore."""
    V, passes = vt.FunctionSpace(vt.trim(part("thick_sphere_octant"), 0.15), (3,), degree=2), []
    directions = np.array([[1, 1, 1], [1, 0, 0], [3, 1, 2], [0, 1, 1]])
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    for poisson in 0.3, 0.4999:
        uh = vt.solve(vt.elasticity(V, STEEL, poisson, pressure={"bore": 1e6}), vt.RollerBC(V, ["x0", "y0", "z0"]))
        exact = 1e6 / STEEL * ((1 - 2 * poisson) + 4 * (1 + poisson)) / 7
        radial = (uh(directions) * directions).sum(axis=1)
        passes.append(judge(f"sphere, ν = {poisson}", V, radial[np.abs(radial - exact).argmax()], exact, 0.02))
    return passes


def le10(_: int) -> list[bool]:
    """NAFEMS LE10: σyy at the point D of a thick elliptic plate, on a grid that is graded towards that corner."""
    mesh = vt.trim(part("le10"), 0.15, size="0.02 + 0.2 * sqrt((x - 2)**2 + y**2 + (z - 0.3)**2)")
    V = vt.FunctionSpace(mesh, (3,), degree=2)
    held = (0, "x0"), (1, "y0"), (0, "outer"), (1, "outer"), (2, "midline")
    uh = vt.solve(
        vt.elasticity(V, STEEL, 0.3, pressure={"upper": 1e6}), [vt.DirichletBC(V.sub(axis), 0, on) for axis, on in held]
    )
    return [judge("LE10", V, vt.stress(uh)(2, 0, 0.3)[1, 1], -5.38e6, 0.02)]


def hole(placements: int) -> list[bool]:
    """The largest σxx at the hole of a thick plate, which NGSolve at order 4 gives as 4.53, at random placements.

    The cells at the hole are a tenth of its radius wide.
    """
    plate, random, passes = part("plate_with_hole"), np.random.default_rng(0), []
    for number in range(placements):
        turn, shift = Rotation.random(rng=random), random.random(3)
        solid = plate.moved(shift, turn.magnitude(), axis=turn.as_rotvec())
        along, across, _ = turn.as_matrix().T
        x, y = (
            " + ".join(f"{a} * ({name} - {b})" for a, name, b in zip(axis, "xyz", shift)) for axis in (along, across)
        )
        mesh = vt.trim(solid, 0.2, size=f"0.051 + 0.5 * abs(hypot({x}, {y}) - 0.5)")
        V = vt.FunctionSpace(mesh, (3,), degree=2)
        uh = vt.solve(vt.elasticity(V, 1, 0.3, traction={"right": tuple(along)}), vt.DirichletBC(V, (0, 0, 0), "left"))
        sigma = vt.stress(uh)
        peak = vt.largest(sum(along[i] * along[j] * sigma[i, j] for i, j in np.ndindex(3, 3)))
        is_at_hole = np.hypot(*turn.inv().apply(peak.point - shift)[:2]) < 0.6
        passes.append(judge(f"hole, placement {number}", V, peak.value * is_at_hole, 4.53, 0.05))
    return passes


if __name__ == "__main__":
    checks = {check.__name__: check for check in (sphere, le10, hole)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(checks))
    parser.add_argument("--placements", type=int, default=50)
    options = parser.parse_args()
    verdicts = [passes for name in options.names or checks for passes in checks[name](options.placements)]
    sys.exit(not all(verdicts))
