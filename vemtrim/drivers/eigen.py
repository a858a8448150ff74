"""Generalized eigenproblems of two forms, by shift-and-invert Arnoldi (ARPACK) and a Rayleigh–Ritz step."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np
import ufl
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from vemtrim.assembly.assemble import assemble_matrices
from vemtrim.assembly.cell_matrices import CellMatrices
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.boundary.constraints import Constraints
from vemtrim.drivers.solve import Conditions, check_solver, pose
from vemtrim.exceptions import InputError, SolverError
from vemtrim.solvers.blas_threads import on_one_thread
from vemtrim.solvers.direct.factors import FACTORABLE
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats
from vemtrim.systems.problem import Problem
from vemtrim.systems.system import ConstrainedSystem

# Up to this many unknowns, a dense eigensolver takes the place of ARPACK.
_DENSE = 200
# The factors serve without refinement if they come this close to the refined solution. Eigenvalues err by its square.
_CLOSE = 1e-8
# The shift keeps this share away from `near`, which may be an eigenvalue itself.
_OFFSET = 1e-4
# The share that is tried next, if that shift happens to be an eigenvalue.
_SPARE_OFFSET = 3e-3
# An eigenvalue this many times farther from the shift than the nearest is infinite, as m of low rank has them.
_INFINITE = 1e13


def eigenpairs(
    a: ufl.Form,
    m: ufl.Form,
    bcs: Conditions = None,
    count: int = 6,
    *,
    near: float | None = None,
    stabilization: str | Stabilization = "robust",
    solver: str = "auto",
) -> tuple[Floats, list[Function]]:
    """The `count` solutions of a(u, v) = λ m(u, v) with λ closest to `near`, or to zero, in rising order.

    Both forms must be symmetric. m may be indefinite, as in buckling, or of low rank, as a mass on the boundary is.
    Each function has m(u, u) = ±1, and meets `bcs` with zero data.
    """
    check_solver(solver, None)
    stiffness = pose(a == 0, bcs, stabilization)
    # A scale that is set by hand is that of the stiffness.
    for_mass = stiffness.stabilization if stiffness.stabilization.scale is None else Stabilization(scale=0)
    mass = pose(m == 0, None, for_mass)
    if type(stiffness) is not Problem or type(mass) is not Problem or mass.space != stiffness.space:
        raise InputError("eigenpairs needs two bilinear forms on the same space")
    constraints, A, M = stiffness.constraints, stiffness.matrices(), assemble_matrices(stiffness.compile(mass.a, 2))
    if not (A.is_symmetric and M.is_symmetric) or stiffness.space.is_complex:
        raise InputError("eigenpairs needs real, symmetric forms")
    size = int(constraints.free.sum())
    if not (isinstance(count, Integral) and 0 < count < size):
        raise InputError(f"count must be between 1 and {size - 1} on this mesh, not {count}")
    if not any(block.matrices.any() for block in M.blocks):
        raise InputError("the form m is zero")
    # One factorization, used fifty times, beats as many iterative solves.
    method = "direct" if solver == "auto" and size <= FACTORABLE else solver
    shift, system = _shifted(stiffness, mass.a, A, M, near or 0.0, method)
    with on_one_thread():
        vectors = _nearest_vectors(system, M, count)
    values, vectors = _rayleigh_ritz(A, M, vectors, shift)
    closest = np.argsort(np.abs(values - (near or 0)), kind="stable")[:count]
    closest = closest[np.argsort(values[closest])]
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    return values[closest], [Function(stiffness.space, vector) for vector in (vectors * signs).T[closest]]


def _shifted(
    stiffness: Problem, m: ufl.Form, A: CellMatrices, M: CellMatrices, near: float, method: str
) -> tuple[float, ConstrainedSystem]:
    """A shift close to `near` for which a - shift m is regular, and that system."""
    constraints, zero = stiffness.constraints, np.zeros(A.space.dimension)
    if not near:
        system = ConstrainedSystem(A, constraints, method)
        if not system.null_space.pieces and _can_solve(system, zero):
            return 0.0, system
    # For a floating body: a step below zero that is small on the scale of its first eigenvalue.
    ones = np.ones(len(zero))
    scale = np.median(A.magnitudes(ones)) / M.magnitudes(ones).sum()
    for offset in _OFFSET, _SPARE_OFFSET:
        shift = near - offset * max(abs(near), scale / 10)
        system = ConstrainedSystem(replace(stiffness, a=stiffness.a - shift * m).matrices(), constraints, method)
        if _can_solve(system, zero):
            return shift, system
    raise SolverError("a - λ m is singular for every λ that was tried; do a and m share a null vector?")


def _can_solve(system: ConstrainedSystem, zero: Floats) -> bool:
    try:
        system.solve(zero, zero)
    except SolverError:
        return False
    return True


def _nearest_vectors(system: ConstrainedSystem, M: CellMatrices, count: int) -> Floats:
    """Columns that span the eigenvectors nearest to the shift, and a few more.

    They are those of the largest eigenvalues of (a - shift m)⁻¹ m. Arnoldi's method needs no inner product for that,
    so neither form need be definite.
    """
    constraints, mass = system.constraints, M.matrix()
    solve = _fastest_inverse(
        system, mass @ _with_constrained_dofs(constraints, np.random.default_rng(1).random(system.size))
    )

    def respond(vector: Floats) -> Floats:
        return solve(mass @ _with_constrained_dofs(constraints, vector))[constraints.free]

    # Two more than asked for, so that the second of a double eigenvalue is not passed over.
    inverses, vectors = _largest_eigenpairs(respond, system.size, count + 2)
    is_finite = np.abs(inverses) * _INFINITE > np.abs(inverses).max()
    # A double eigenvalue may come as a complex pair, whose two parts are its two vectors.
    spanning = np.where(inverses.imag >= 0, vectors.real, vectors.imag)[:, is_finite]
    if spanning.shape[1] < count:
        raise InputError(f"this mesh has fewer than {count} finite eigenvalues")
    return np.column_stack([_with_constrained_dofs(constraints, vector) for vector in np.linalg.qr(spanning)[0].T])


def _fastest_inverse(system: ConstrainedSystem, load: Floats) -> Callable[[Floats], Floats]:
    """A solver for zero Dirichlet data: the factors without refinement, if they are accurate on this trial `load`."""
    zero = np.zeros(len(load))

    def carefully(load: Floats) -> Floats:
        return system.solve(load, zero).values

    if system.null_space.pieces:
        return carefully
    reference = carefully(load)
    is_close = np.abs(system.respond(load) - reference).max() <= _CLOSE * np.abs(reference).max()
    return system.respond if is_close else carefully


def _largest_eigenpairs(operator: Callable[[Floats], Floats], size: int, count: int) -> tuple[Floats, Floats]:
    if size <= _DENSE or count >= size - 2:
        values, vectors = linalg.eig(np.column_stack([operator(column) for column in np.eye(size)]))
        largest = np.argsort(-np.abs(values), kind="stable")[:count]
        return values[largest], vectors[:, largest]
    start = operator(np.random.default_rng(0).standard_normal(size))
    # ARPACK's tolerance is absolute for small values, and SI units may make them tiny.
    scale = np.linalg.norm(operator(start)) / np.linalg.norm(start)
    scaled = LinearOperator((size, size), lambda vector: operator(vector.ravel()) / scale, dtype=float)
    try:
        return eigs(scaled, count, v0=start / np.linalg.norm(start), tol=1e-9)
    except ArpackError as error:
        raise SolverError(f"the eigenvalues did not converge: {error}") from None


def _rayleigh_ritz(A: CellMatrices, M: CellMatrices, vectors: Floats, shift: float) -> tuple[Floats, Floats]:
    """The eigenpairs within the span of some columns. They are orthogonal, and their values twice as accurate."""
    columns = np.ascontiguousarray(vectors.T)
    a, m = (columns @ np.column_stack([form.times(vector) for vector in columns]) for form in (A, M))
    a, m = (a + a.T) / 2, (m + m.T) / 2
    for pencil in (a, m), (m, a - shift * m), (a, -m), (m, a):
        if np.linalg.eigvalsh(pencil[1])[0] > 0:
            mixtures = linalg.eigh(*pencil)[1]
            break
    else:
        values, mixtures = linalg.eig(a, m)
        if np.abs(values.imag).max() > 1e-8 * np.abs(values).max():
            raise InputError("both forms are indefinite, and have complex eigenvalues here")
        mixtures = mixtures.real
    energies, masses = (np.einsum("ia,ij,ja->a", mixtures, form, mixtures) for form in (a, m))
    return energies / masses, vectors @ (mixtures / np.sqrt(np.abs(masses)))


def _with_constrained_dofs(constraints: Constraints, free_values: Floats) -> Floats:
    vector = np.zeros(len(constraints.free))
    vector[constraints.free] = free_values
    return vector if constraints.ties is None else constraints.spread(vector)
