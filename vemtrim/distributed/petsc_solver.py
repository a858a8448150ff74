"""PETSc's Krylov methods and preconditioners, by default CG with GAMG, for a matrix that is distributed by rows."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from vemtrim.distributed.mpi_communicator import MPICommunicator
from vemtrim.exceptions import InputError, SolverError, warn
from vemtrim.support.arrays import Floats, Ints

# As on PETSc's command line, or by name. None is the value of a flag.
PetscOptions: TypeAlias = str | Mapping[str, Any] | None

_KRYLOV: dict[str, Any] = {"ksp_max_it": 2000, "ksp_gmres_restart": 100}
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,  # Aggregates stop at a jump of the material.
    "mg_levels_pc_type": "sor",  # With Jacobi, degree 3 takes twice the iterations.
    # The levels are set up once, so nothing is kept for doing it again.
    "pc_gamg_reuse_interpolation": False,
    "mat_product_clear": True,
}
_MULTIGRIDS = ("gamg", "hypre", "ml")


class PetscSolver:
    """A KSP with its matrix. All methods are collective.

    The user's options override those in PETSC_OPTIONS, and those override our defaults.
    """

    def __init__(
        self,
        team: MPICommunicator,
        rows: csr_array,
        modes: Floats,
        chains: Ints,
        is_symmetric: bool,
        options: PetscOptions = None,
    ) -> None:
        """`rows` has the columns of all ranks. `modes` (nodes, components, m) are the near null space.

        `chains` are the rank's few rows along slivers that a multigrid cannot smooth; see `sliver_basis`.
        """
        self._team, self._petsc, self._given = team, team.petsc, _by_name(options)
        petsc, index = self._petsc, self._petsc.IntType
        if team.any(max(rows.shape[1], rows.nnz) > np.iinfo(index).max):
            raise InputError(f"{rows.shape[1]:,} unknowns need a PETSc that is built --with-64-bit-indices")
        self._chains, self._has_chains = chains, team.any(len(chains))
        arrays = rows.indptr.astype(index, copy=False), rows.indices.astype(index, copy=False), rows.data
        with team.in_petsc():
            self._matrix = petsc.Mat().createAIJ((rows.shape,) * 2, modes.shape[1], csr=arrays, comm=team.comm)
            self._matrix.setOption(petsc.Mat.Option.SYMMETRIC, is_symmetric)
            self._x, self._b = self._matrix.createVecs()
            self._matrix.setNearNullSpace(self._near_null_space(modes))
        self._ksp: Any = None
        self._is_symmetric, self.name, self.iterations = is_symmetric, "PETSc", 0

    def solve(self, rhs: Floats, rtol: float) -> Floats:
        with self._team.in_petsc():
            reason = self._iterate(rhs, rtol)
            if reason in ("DIVERGED_INDEFINITE_MAT", "DIVERGED_INDEFINITE_PC") and self._is_symmetric:
                self._ksp, self._is_symmetric = None, False
                reason = self._iterate(rhs, rtol)
        if reason.startswith("DIVERGED"):
            raise SolverError(
                f"{self.name} stopped after {self.iterations} iterations ({reason}); is the problem singular, nearly "
                "incompressible, or ruled by convection? Other PETSc options may suit it better"
            )
        return self._x.array_r.real.copy()

    def precondition(self, rhs: Floats) -> Floats:
        """One application of the preconditioner."""
        with self._team.in_petsc():
            self._b.array[:] = rhs
            self._ksp.getPC().apply(self._b, self._x)
        return self._x.array_r.real.copy()

    def destroy(self) -> None:
        with self._team.in_petsc():
            for thing in filter(None, (self._ksp, self._matrix, self._x, self._b)):
                thing.destroy()
            self._petsc.garbage_cleanup(self._team.comm)

    def _iterate(self, rhs: Floats, rtol: float) -> str:
        """Run the Krylov method, and return PETSc's name for why it stopped."""
        self._b.array[:] = rhs
        with self._options_in_force(rtol):
            if self._ksp is None:
                self._ksp = self._new_ksp()
                self._ksp.solve(self._b, self._x)
                self._warn_of_unused_options()
            else:
                self._ksp.setTolerances(rtol=rtol)
                self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        names = {code: name for name, code in vars(self._petsc.KSP.ConvergedReason).items() if name.isupper()}
        return names.get(code := self._ksp.getConvergedReason(), f"DIVERGED {code}" if code < 0 else "CONVERGED")

    def _new_ksp(self) -> Any:
        petsc, comm = self._petsc, self._team.comm
        ksp = petsc.KSP().create(comm)
        ksp.setOperators(self._matrix)
        ksp.setFromOptions()
        chosen = ksp.getPC()
        self.name = f"PETSc {ksp.getType()} + {chosen.getType()}"
        if self._has_chains and chosen.getType() in _MULTIGRIDS:
            both = petsc.PC().createPython(_MultigridWithChainSolve(petsc, chosen, self._chains), comm)
            both.setOperators(self._matrix)
            ksp.setPC(both)
        return ksp

    @contextmanager
    def _options_in_force(self, rtol: float) -> Iterator[None]:
        """Set our options within the block. PETSc's database is global, so it is left as it was found."""
        database = self._petsc.Options()
        before = database.getAll()
        defaults: dict[str, Any] = _KRYLOV | {"ksp_type": "cg" if self._is_symmetric else "gmres", "ksp_rtol": rtol}
        if (before | self._given).get("pc_type", "gamg") == "gamg":
            defaults |= _MULTIGRID
        added = {name: value for name, value in defaults.items() if name not in before} | self._given
        for name, value in added.items():
            database[name] = value
        try:
            yield
        finally:
            for name in added:
                del database[name]
                if name in before:
                    database[name] = before[name]

    def _warn_of_unused_options(self) -> None:
        if unused := [f"-{name}" for name in self._given if not self._petsc.Options().used(name)]:
            warn(
                "petsc-option",
                f"PETSc has not used the option {', '.join(unused)}; is it misspelt, or for another solver?",
            )

    def _near_null_space(self, modes: Floats) -> Any:
        """The near null space, orthonormalized by Gram–Schmidt as PETSc requires."""
        vectors: list[Any] = []
        for mode in np.moveaxis(modes, 2, 0):
            vector = self._x.duplicate()
            vector.array[:] = mode.ravel()
            for earlier in vectors:
                vector.axpy(-vector.dot(earlier), earlier)
            vector.normalize()
            vectors.append(vector)
        return self._petsc.NullSpace().create(vectors=vectors, comm=self._team.comm)


class _MultigridWithChainSolve:
    """A preconditioner: the multigrid, with an exact solve on the chains' few rows before and after it."""

    def __init__(self, petsc: Any, multigrid: Any, chains: Ints) -> None:
        self._multigrid, self._chains, matrix = multigrid, chains, multigrid.getOperators()[0]
        rows = petsc.IS().createGeneral((chains + matrix.getOwnershipRange()[0]).astype(petsc.IntType), matrix.comm)
        block = matrix.createSubMatrix(rows, rows)
        self._factors = petsc.PC().create(matrix.comm)
        self._factors.setOptionsPrefix("slivers_")
        self._factors.setType("redundant")
        self._factors.setOperators(block)
        self._factors.setFromOptions()
        self._rows = matrix.createSubMatrix(rows, None)
        self._x, self._b = block.createVecs()
        self._rest = matrix.createVecLeft()

    def apply(self, _: Any, residual: Any, correction: Any) -> None:
        self._b.array[:] = residual.array_r[self._chains]
        self._factors.apply(self._b, self._x)
        self._x.scale(-1)
        self._rows.multTransposeAdd(self._x, residual, self._rest)
        self._multigrid.apply(self._rest, correction)
        # The first solve's result need not be added, since the second replaces all that is on the chains.
        self._rows.mult(correction, self._b)
        self._b.array[:] = residual.array_r[self._chains] - self._b.array_r
        self._factors.apply(self._b, self._x)
        correction.array[self._chains] += self._x.array_r

    def view(self, _: Any, viewer: Any) -> None:
        self._multigrid.view(viewer)
        self._factors.view(viewer)


def _by_name(options: PetscOptions) -> dict[str, Any]:
    if not isinstance(options, str):
        return {name.lstrip("-"): value for name, value in (options or {}).items()}
    named: dict[str, Any] = {}
    name = None
    try:
        words = shlex.split(options)
    except ValueError as error:
        raise InputError(f"bad PETSc options: {error}") from None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            named[name := word[1:]] = None
        elif name is None:
            raise InputError(f"a PETSc option begins with a hyphen, as in '-pc_type hypre', and '{word}' does not")
        else:
            named[name], name = word, None
    return named
