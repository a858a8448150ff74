"""Iteration counts do not depend on the grid's size or on its slivers."""

import numpy as np
import pytest

from vemtrim.solvers import LinearSolver


def iterations(system, method="multigrid", tolerance=2e-9):
    solution = LinearSolver(system.matrix, system.hints, method).solve(system.rhs, rtol=1e-10)
    assert solution.method == method
    assert abs(solution.values - system.exact).max() < tolerance
    return solution.iterations


def perforated(x, y):
    return np.hypot(x % 0.1 - 0.05, y % 0.1 - 0.05) > 0.03


CASES = {
    "disk": (11, {"keep": lambda x, y: np.hypot(x - 0.5, y - 0.5) < 0.49}),
    "variable": (11, {"mu": lambda x, y: np.exp(5 * x * y)}),
    "100 holes": (11, {"keep": perforated}),
    "100 insulated holes": (14, {"keep": perforated, "insulated": True}),
    "slit": (13, {"keep": lambda x, y: (abs(y - 0.3 * x - 0.3) > 0.011) | (x < 0.2), "insulated": True}),
    "stiff inclusion": (14, {"mu": lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 1e3, 1)}),
    "soft inclusion": (14, {"mu": lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 1e-3, 1)}),
    "flat cells": (17, {"aspect": 3}),
    "wind": (15, {"flow": lambda x, y: (100, 50)}),
    "vortex": (15, {"flow": lambda x, y: (200 * (y - 0.5), 200 * (0.5 - x))}),
    "time step": (12, {"reaction": 2e4}),
    "waves": (15, {"reaction": -60}),
}


@pytest.mark.parametrize("case", CASES)
def test_flat_in_h(grid_system, case):
    most, options = CASES[case]
    counts = [iterations(grid_system(n, **options)) for n in (100, 350)]
    assert max(counts) <= most


@pytest.mark.parametrize("method", ["multigrid", "amg"])
@pytest.mark.parametrize("insulated", [False, True])
@pytest.mark.parametrize("sliver", [0.4, 0.15, 1e-2, 1e-5, 1e-8])
def test_flat_in_the_sliver(grid_system, method, insulated, sliver):
    system = grid_system(128, sliver=sliver, insulated=insulated)
    # The right-hand side of an insulated sliver is only known to round-off over its thickness.
    assert iterations(system, method, 2e-9 + insulated * 1e-14 / sliver) <= 12
