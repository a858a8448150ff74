"""Direct solvers on the package's own matrices: CPU seconds to order, factor and solve once.

    OMP_NUM_THREADS=1 python benchmarks/direct_solvers.py [--scale 1] [MATRIX ...]

Libraries that are not installed are left out: pypardiso, cvxopt (CHOLMOD and UMFPACK), cholespy and qdldl.
"""

import argparse
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import ufl
from scipy.sparse import csc_array, csr_matrix, tril, triu

import vemtrim as vt
from vemtrim.drivers.solve import pose
from vemtrim.solvers import SolverHints
from vemtrim.solvers.direct import multifrontal  # noqa: F401  Once loaded, it is used for small matrices too.
from vemtrim.solvers.direct.factors import Factors
from vemtrim.systems.static_condensation import CondensedMatrix

# Run on one thread, and then the load of other programs does not count.
CLOCK = time.process_time


def disk(cells):
    return vt.trim(vt.Disk((0, 0), 1), h=2 / cells)


def diffusion(cells, degree, **terms):
    V = vt.FunctionSpace(disk(cells), degree=degree)
    return vt.elliptic(V, source=1, **terms), vt.DirichletBC(V, 0)


def elasticity(cells, degree):
    V = vt.FunctionSpace(disk(cells), (2,), degree)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx
    return a == v[1] * ufl.dx, vt.DirichletBC(V, (0, 0), "x < 0")


def stokes(cells):
    mesh = disk(cells)
    W = vt.MixedSpace(vt.FunctionSpace(mesh, (2,), 2), vt.FunctionSpace(mesh, degree=1, discontinuous=True))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx
    return a == v[1] * ufl.dx, vt.DirichletBC(W.sub(0), (0, 0), "x < 0.5")


def helmholtz(cells):
    V = vt.FunctionSpace(disk(cells), degree=4, dtype=complex)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (ufl.inner(ufl.grad(u), ufl.grad(v)) - cells**2 * ufl.inner(u, v)) * ufl.dx
    return a - 1j * cells * ufl.inner(u, v) * ufl.ds == ufl.conj(v) * ufl.dx, None


# The problem, its cells across at scale 1, and whether it is definite.
MATRICES = {
    "degree 1": (lambda cells: diffusion(cells, 1), 360, True),
    "degree 3": (lambda cells: diffusion(cells, 3), 160, True),
    "degree 8": (lambda cells: diffusion(cells, 8), 30, True),
    "elasticity, degree 4": (lambda cells: elasticity(cells, 4), 64, True),
    "convection, degree 2": (lambda cells: diffusion(cells, 2, convection=(20, 10)), 140, False),
    "Stokes, degree 2": (stokes, 50, False),
    "Helmholtz, degree 4": (helmholtz, 64, False),
}


def ours(matrix, rhs, structure):
    return Factors(matrix, structure).solve(rhs)


def superlu(matrix, rhs, structure):
    return Factors(matrix, replace(structure, points=None)).solve(rhs)


def pardiso(matrix, rhs, structure):
    from pypardiso import PyPardisoSolver

    if matrix.dtype.kind == "c":
        return None
    solver = PyPardisoSolver(mtype=2 if structure.symmetric else 11)
    solution = solver.solve(csr_matrix(triu(matrix) if structure.symmetric else matrix), rhs)
    solver.free_memory(everything=True)
    return solution


def suitesparse(matrix, rhs, structure):
    import cvxopt.cholmod
    import cvxopt.umfpack

    entries = (tril(matrix) if structure.symmetric else matrix).tocoo()
    converted = cvxopt.spmatrix(entries.data, entries.row.astype(int), entries.col.astype(int))
    solution, start = cvxopt.matrix(rhs), CLOCK()
    (cvxopt.cholmod if structure.symmetric else cvxopt.umfpack).linsolve(converted, solution)
    # The conversion is slow, and no fault of the solver.
    return np.ravel(solution), start


def cholespy(matrix, rhs, structure):
    from cholespy import CholeskySolverD, MatrixType

    if not structure.symmetric:
        return None
    solution = np.empty_like(rhs)
    CholeskySolverD(len(rhs), matrix.indptr, matrix.indices, matrix.data, MatrixType.CSR).solve(rhs, solution)
    return solution


def qdldl(matrix, rhs, structure):
    from qdldl import Solver

    return Solver(csc_array(matrix)).solve(rhs) if structure.symmetric else None


def measure(solver, matrix, structure):
    """The better of two runs, with a mark if the residual is large."""
    rhs, times = matrix @ np.random.default_rng(0).random(matrix.shape[0]), []
    with suppress(ImportError):
        while len(times) < 2 and (sum(times) < 1 or solver is ours):
            start = CLOCK()
            solution = solver(matrix, rhs, structure)
            if solution is None:
                return ""
            if isinstance(solution, tuple):
                solution, start = solution
            times.append(CLOCK() - start)
        is_right = np.abs(matrix @ solution - rhs).max() < 1e-9 * np.abs(rhs).max()
        return f"{min(times):.3f}{'' if is_right else ' (wrong)'}"
    return ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrices", nargs="*", default=list(MATRICES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of unknowns")
    everyone = {solver.__name__: solver for solver in (ours, superlu, pardiso, suitesparse, cholespy, qdldl)}
    parser.add_argument("--solvers", nargs="+", choices=everyone, default=list(everyone))
    options = parser.parse_args()
    solvers = [everyone[name] for name in options.solvers]
    print("| | unknowns |", " | ".join(solver.__name__ for solver in solvers), "|")
    for name in options.matrices:
        build, cells, is_definite = MATRICES[name]
        problem = pose(*build(round(cells * options.scale**0.5)), "robust")
        reduction = CondensedMatrix(problem.matrices(), problem.constraints)
        matrix = reduction.matrix
        structure = SolverHints(is_definite, points=reduction.points(), is_mixed=problem.space.is_mixed)
        row = [measure(solver, matrix, structure) for solver in solvers]
        print(f"| {name} | {matrix.shape[0]:,} |", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
