"""An equation with its conditions, and the discrete system that it comes to."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import ufl

from vemtrim.assembly.assemble import assemble_matrices, assemble_vector, map_cells
from vemtrim.assembly.cell_matrices import CellBlock, CellMatrices
from vemtrim.assembly.compiled_form import CompiledForm, compile_unrelaxed
from vemtrim.assembly.peclet import diffusivity
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.boundary.constraints import Constraints
from vemtrim.boundary.dirichlet import Condition
from vemtrim.exceptions import InputError, warn
from vemtrim.mesh.kinds import Kind
from vemtrim.spaces.basis_values import DirichletMask, Displacement, Origin, Remainders
from vemtrim.spaces.function import Function
from vemtrim.spaces.history import holds_partial_strain, note_equation, note_strain, prestresses, warn_of_history
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats, Ints
from vemtrim.systems.pressure_stabilization import stabilize_pressures


@dataclass(frozen=True, eq=False)
class Problem:
    """a(u, v) = L(v) for all v that meet `bcs` with zero data."""

    space: FunctionSpace
    a: ufl.Form
    L: ufl.Form
    bcs: tuple[Condition, ...]
    stabilization: Stabilization
    given_displacements: frozenset[Displacement] | None = field(default=None, kw_only=True)
    # The pressure stabilization is found from the first matrix and then kept, so that Newton's method sees one problem.
    _kept: dict[str, list[CellBlock]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def constraints(self) -> Constraints:
        return Constraints.of(self.space, self.bcs)

    def compile(self, form: ufl.Form, rank: int) -> CompiledForm:
        """A form with this many arguments, stabilized as the problem's own."""
        return self._compile(form, rank).relaxing(self.displacements)

    @cached_property
    def bilinear(self) -> CompiledForm:
        return self._sides[0].relaxing(self.displacements)

    @cached_property
    def linear(self) -> CompiledForm:
        return self._sides[1].relaxing(self.displacements)

    @cached_property
    def displacements(self) -> frozenset[Displacement]:
        """Decided once for all terms: for the unknown by the operator's own moduli, and for data by the load's."""
        if self.given_displacements is not None:
            return self.given_displacements
        operator, load = self._operator, self._sides[1]
        own = operator.integrands.vectors
        inherited = [kept for side in self._sides for kept in side.integrands.inherited if kept.vector not in own]
        found = operator.integrands.displacements(operator.is_incompressible, inherited)
        if load.integrands.vectors - own and operator.is_incompressible is not False:
            taken = own | {displacement.vector for displacement in found}
            found |= {new for new in load.integrands.displacements(load.is_incompressible) if new.vector not in taken}
        return frozenset(found)

    def warn_of_model(self) -> None:
        """Warn of what the method cannot do for this equation."""
        warn_of_history(self._prestresses)
        own, dim = self._operator.integrands.vectors, self.space.mesh.dim
        if any(found.is_stiff and found.vector in own and not found.is_possible(dim) for found in self.displacements):
            warn(
                "locking",
                "a nearly incompressible solid at finite strain may come out far too stiff in three dimensions; give "
                "it a pressure of its own in a MixedSpace",
            )
        is_thin = not self.space.cell_set.is_curved and any(i.is_stiff_constraint for i in self._operator.integrals)
        if is_thin and (self.space.mesh.kind != Kind.UNCUT).any():
            warn(
                "locking",
                "a stiff constraint, such as the shear of a thin plate, locks in the cut cells at degree 1 even with "
                "reduced integration, so the result may be far too stiff; take degree 2, with dx(degree=2) for it",
            )

    def note_history(self, solution: Function) -> None:
        """Remember an equation that may hold a history, and a solution that may become one, as a projected strain."""
        programs = [integral.program for side in self._sides for integral in side.integrals]
        if self._prestresses or any(asked.function.space.is_quadrature for some in programs for asked in some.fields):
            note_equation(self.space, self.origin)
        if any(holds_partial_strain(program, self.space) for program in programs):
            note_strain(solution)

    @cached_property
    def origin(self) -> Origin:
        is_seen = self.stabilization.scale is None
        return Origin(Remainders(is_seen, is_seen, self.displacements), self._dirichlet, True, bool(self._prestresses))

    @cached_property
    def _sides(self) -> tuple[CompiledForm, CompiledForm]:
        return self._compile(self.a, 2), self._compile(self.L, 1)

    @property
    def _operator(self) -> CompiledForm:
        return self._sides[0]

    @cached_property
    def _prestresses(self) -> list[Function]:
        operator, load = ([i.program for i in side.integrals if i.is_over_cells] for side in self._sides)
        return prestresses(load, operator)

    @cached_property
    def _dirichlet(self) -> DirichletMask | None:
        is_robust = self.stabilization.kind == "robust" and self.constraints.fixed.any()
        return DirichletMask(self.space, self.constraints.fixed) if is_robust else None

    def _compile(self, form: ufl.Form, rank: int) -> CompiledForm:
        return compile_unrelaxed(form, (self.space,) * rank, self._dirichlet, self.stabilization.scale is None)

    def matrices(self) -> CellMatrices:
        """The element matrices of `a`, and whatever a pressure needs to be stable."""
        matrices = assemble_matrices(self.bilinear)
        self._require_type(matrices.dtype)
        if "pressure" not in self._kept:
            self._kept["pressure"] = stabilize_pressures(self.bilinear, matrices)
        return matrices.plus(self._pressure_blocks)

    def load(self, cells: Ints | None = None) -> Floats:
        vector = assemble_vector(self.linear, cells)
        self._require_type(vector.dtype)
        return vector

    def residual_form(self, u: Function) -> ufl.Form:
        """a(u, v) - L(v)"""
        return ufl.replace(self.a, {ufl.TrialFunction(self.space): u}) - self.L

    def residual(self, u: Function, cells: Ints | None = None, tail: Floats | None = None) -> Floats:
        """The discrete residual of u + `tail`, with the cell integrals taken over `cells` only if those are given."""
        matrices = assemble_matrices(self.bilinear, cells).plus(self._pressure_blocks)
        residual = matrices.times(u.values.ravel()) - self.load(cells)
        return residual if tail is None else residual + matrices.times(tail)

    def least_diffusivity(self, cells: Ints) -> float:
        """The smallest mean, over these cells and the components, of the coefficient of ∇u · ∇v."""
        components = range(self.space.value_size)
        means = map_cells(
            lambda some: min(diffusivity(some.integrals, i).real.min() for i in components), self.bilinear, cells
        )
        return max(0.0, float(min(means, default=0.0)))

    @property
    def _pressure_blocks(self) -> list[CellBlock]:
        if "pressure" not in self._kept and self.space.is_mixed:
            self.matrices()
        return self._kept.get("pressure", [])

    def _require_type(self, dtype: np.dtype) -> None:
        if dtype.kind == "c" and not self.space.is_complex:
            raise InputError("the equation has complex data, but its space is real; make that with dtype=complex")


@dataclass(frozen=True, eq=False)
class NonlinearProblem(Problem):
    """L(u; v) = 0 for the function `unknown`, with the derivative `a`."""

    unknown: Function

    @property
    def _operator(self) -> CompiledForm:
        """The residual, since a given matrix need not be its derivative."""
        return self._sides[1]

    def residual_form(self, u: Function) -> ufl.Form:
        return self.L

    def residual(self, u: Function, cells: Ints | None = None, tail: Floats | None = None) -> Floats:
        if not self._pressure_blocks:
            return self.load(cells)
        added = CellMatrices((self.space,) * 2, [], self._pressure_blocks, is_symmetric=True)
        return self.load(cells) + added.times(u.values.ravel())
