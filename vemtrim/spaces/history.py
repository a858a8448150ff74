"""The history of a material: keeping it at the quadrature points, and noticing where it is kept in polynomials."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any
from zlib import crc32

import numpy as np

from vemtrim.elements.element import DiscontinuousElement
from vemtrim.elements.quadrature_element import QuadratureElement
from vemtrim.exceptions import warn
from vemtrim.expressions import Program, Slot
from vemtrim.mesh.batch import Batch
from vemtrim.mesh.cell_set import CellSet, map_in_chunks
from vemtrim.mesh.rules import batches_of
from vemtrim.spaces.basis_values import Origin
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.locking import Integrands, sampler, samples_of
from vemtrim.spaces.point_evaluation import needs_counterparts, table
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats, Ints

# So many of a mesh's latest strains are remembered, which is more than one step of a loop computes.
_REMEMBERED = 32
# A gradient that is a polynomial to this share is so but for the solver's tolerance.
_LOST = 1e-8
# A function is told from others by so many numbers, and is a sum of those if it misses by no more than round-off does.
_SKETCH, _SUMMED = 127, 1e-12


def at_quadrature_points(
    program: Program, element: QuadratureElement, cell_set: CellSet, what: str
) -> list[tuple[Ints, Floats]]:
    """The outputs by node, with the remainders that the equations of the differentiated functions give them."""
    origin = _origin_of(program)

    def evaluate(batch: Batch) -> tuple[Ints, Floats]:
        rule, replicas = element.rule(cell_set, batch), element.replicas(batch)
        outputs = Evaluator(rule, origin.remainders, origin.dirichlet).evaluate(program, what)
        most = max([replicas, *(len(output) for output in outputs.values() if np.ndim(output) == 3)])
        outputs = {key: np.tile(o, (most // len(o), 1, 1)) if np.ndim(o) == 3 else o for key, o in outputs.items()}
        values = table(outputs, (most, len(rule.weights), len(batch)))
        values = values.reshape(most // replicas, -1, *values.shape[2:]).mean(axis=0)
        return element.dofs(cell_set, batch), values.swapaxes(0, 1)

    return map_in_chunks(evaluate, batches_of(cell_set, None, needs_counterparts(program, cell_set)), element.size)


def note_equation(space: FunctionSpace, origin: Origin) -> None:
    """Remember how an equation that may hold a history takes gradients. Its solution may come back as an array."""
    equations = space.mesh.cached("equations with a history", dict)
    equations[space.ufl_element()] = origin
    for part in map(space.sub, range(len(space.parts)) if space.is_mixed else ()):
        own = part.collapse()
        equations[own.ufl_element()] = origin.of_part(part, own)


def _equation_of(function: Any) -> Origin:
    """The one that it solves, or else the last on its space that may hold a history."""
    equations = function.mesh.cached("equations with a history", dict)
    own = function.origin
    return own if own.is_solution else equations.get(function.space.ufl_element(), own)


def _origin_of(program: Program) -> Origin:
    origins = []
    for function in dict.fromkeys(asked.function for asked in program.fields if asked.slot.order):
        origins += [origin] if (origin := _equation_of(function)).is_solution else []
    if not origins:
        displacements = frozenset(Integrands([[program]], is_expression=True).displacements())
        return Origin(replace(Origin().remainders, displacements=displacements))
    # A strain comes before the gradient of a temperature or a damage.
    return max(origins, key=lambda origin: len(origin.remainders.displacements))


def prestresses(load: Iterable[Program], operator: Iterable[Program]) -> list[Any]:
    """The discontinuous functions that give the `load` a flux where there is no strain, as a plastic strain does.

    A scalar that is in the `operator` too is a modulus, which scales a thermal load as it does the stiffness.
    """
    moduli = {asked.function for program in operator for asked in program.fields if not asked.function.ufl_shape}
    found = []
    for program in load:
        for function in {asked.function for asked in program.fields if _is_piecewise(asked.function.space)}:
            if not any(np.array_equal(function.values, modulus.values) for modulus in moduli):
                pairs = zip(_fluxes_at_rest(program, function, 0.5), _fluxes_at_rest(program, function, 0.75))
                found += [function] if any((np.abs(one - other) > 0).any() for one, other in pairs) else []
    return found


def holds_partial_strain(program: Program, space: FunctionSpace) -> bool:
    """Whether an expression holds the strain of a prestressed solution, of which this space would lose a part."""
    if not _is_piecewise(space):
        return False
    strained = {asked.function for asked in program.fields if asked.slot.order}
    return any(map(_is_noted, {asked.function for asked in program.fields})) or any(
        _equation_of(function).is_prestressed and _has_more_than_polynomials(function) for function in strained
    )


def note_strain(function: Any) -> None:
    """Remember the result of such an expression by its values, which a loop may hand on even as an array."""
    if function.values.any():
        _noted(function).append(crc32(function.values.tobytes()))
        _sketches(function, "strains").append(_sketch(function))


def warn_of_history(functions: list[Any]) -> None:
    """Warn if one of these `prestresses` was computed from the strain of an earlier step."""
    found = [_is_noted(function) or _adds_up_strains(function) for function in functions]
    for function in functions:
        _sketches(function, "prestresses").append(_sketch(function))
    if any(found):
        warn(
            "discontinuous-history",
            "a history variable is kept in a discontinuous space, which holds only a part of the strain that the form "
            "sees, so the body may creep, stall or diverge; keep it in Function(QuadratureSpace(V, shape))",
        )


def _is_piecewise(space: FunctionSpace) -> bool:
    return all(isinstance(part.element, DiscontinuousElement) for part in space.parts)


def _noted(function: Any) -> deque[int]:
    return function.mesh.cached("strains", lambda: deque(maxlen=_REMEMBERED))


def _is_noted(function: Any) -> bool:
    noted = _noted(function)
    return _is_piecewise(function.space) and bool(noted) and crc32(function.values.tobytes()) in noted


def _adds_up_strains(function: Any) -> bool:
    """Whether it is a sum of multiples of earlier prestresses and noted strains, as arithmetic on arrays makes."""
    strains, earlier = (list(_sketches(function, kind)) for kind in ("strains", "prestresses"))
    if not strains:
        return False
    own = _sketch(function)

    def miss(sketches: list[Floats]) -> float:
        terms = np.reshape([sketch / np.linalg.norm(sketch) for sketch in sketches if sketch.any()], (-1, len(own))).T
        return float(np.linalg.norm(own - terms @ np.linalg.lstsq(terms, own)[0]) / (np.linalg.norm(own) or 1))

    # A coefficient that changes smoothly in time comes ever closer to a sum of its earlier values, so a gap is needed.
    return miss(strains + earlier) <= _SUMMED and miss(earlier) > np.sqrt(_SUMMED)


def _sketches(function: Any, kind: str) -> deque[Floats]:
    """The latest of functions of its size. They are too few to make up just any such function."""
    size = function.values.size
    return function.mesh.cached(f"{kind} of size {size}", lambda: deque(maxlen=min(size, _SKETCH) // 8))


def _sketch(function: Any) -> Floats:
    """A few numbers that depend linearly on all its values."""
    values = function.values.ravel()
    return np.bincount(np.arange(len(values)) % _SKETCH, values.real * np.cos(np.arange(len(values))))


def _fluxes_at_rest(program: Program, varied: Any, size: float) -> list[Any]:
    def field(function: Any, slot: Slot) -> Any:
        if function is varied:
            return np.float64(size / (1 + slot.component) ** 2)
        return np.float64(0) if slot.order else samples_of(function, slot)

    return [flux for (slot,), flux in program(sampler(varied.space, field)).items() if slot.order == 1]


def _has_more_than_polynomials(function: Any) -> bool:
    """Whether its gradient has a remainder or a surplus."""
    space = function.space

    def sizes(batch: Batch) -> Floats:
        found = np.zeros(2)
        for part in space.parts:
            tables = part.element.projections(batch)
            local = part.rows(function.values.ravel())[part.element.dofs(space.cell_set, batch)]
            rest = tables.gradient_surplus if tables.gradient_remainder is None else tables.gradient_remainder
            if rest is not None:
                rises = local - local[:, :1]
                parts = (a.reshape(len(a), -1, a.shape[-1]) @ rises for a in (rest, tables.gradient))
                found += [np.abs(values).sum() for values in parts]
        return found

    rest, whole = np.sum(space.cell_set.map(sizes), axis=0)
    return bool(rest > _LOST * whole)
