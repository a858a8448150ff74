"""Iterative refinement, accelerated by GMRES where it stalls (Carson and Higham, 2017), in serial and under MPI.

Residuals come from the element matrices, whose products keep the digits that the summed matrix has lost.
"""

from collections.abc import Callable

import numpy as np

from vemtrim.exceptions import SolverError, warn
from vemtrim.support.arrays import Floats
from vemtrim.systems.communicator import SERIAL, Ownership

Operator = Callable[[Floats], Floats]

# The tolerance for the linear solver in a correction, which need not be exact.
CORRECTION_RTOL = 1e-5
# Once a correction is under this share of the solution's variation, the next would not show.
_SETTLED = 1e-6
# Factors that are known to be inexact may hide an error behind a small correction, unless that is round-off.
_ROUND_OFF = 1e-13
# A solution that the last correction changes by this share of its variation is refused.
_HOPELESS = 1e-2
_MOST_CORRECTIONS = 6
_GMRES_RTOL = 1e-8
_GMRES_STEPS = 40


def refine(
    product: Operator,
    approximate_inverse: Operator,
    values: Floats,
    load: Floats,
    ownership: Ownership = SERIAL,
    *,
    rtol: float = 0,
    is_inverse_rough: bool = False,
) -> tuple[Floats, Floats]:
    """Improve `values` towards product(values) = load. Returns them, and the part of the last correction that is too
    small to change them. Collective.

    `approximate_inverse` maps a residual to a correction with zero Dirichlet data. A correction under `rtol` is enough.
    """
    settled, previous = max(_SETTLED, rtol), 1.0
    for _ in range(_MOST_CORRECTIONS):
        step, scale = approximate_inverse(load - product(values)), variation(values, ownership)
        size = ownership.largest(step) / scale
        if size > max(settled, previous / 100) or (is_inverse_rough and size > _ROUND_OFF):
            # The inverse is far off in a few soft modes, which a Krylov method finds.
            step = _gmres(lambda vector: approximate_inverse(product(vector)), step, ownership)
            size = ownership.largest(step) / scale
        improved, previous = values + step, size
        values, tail = improved, step - (improved - values)
        if size <= settled:
            return values, tail
    if not size < _HOPELESS:
        raise SolverError(f"round-off swamps the solution (a correction changes it by {size:.0e}); is it singular?")
    warn(
        "round-off",
        f"round-off leaves the solution uncertain by about {size:.0e}; glue slivers, or lower the contrast",
    )
    return values, tail


def variation(values: Floats, ownership: Ownership) -> float:
    """The size against which errors count: the same in kelvin as in degrees Celsius, but never zero. Collective."""
    first = np.concatenate(ownership.communicator.gather(values[ownership.owned()][:1]))[0]
    return max(ownership.largest(values - first), 1e-8 * ownership.largest(values)) or 1


def _gmres(operator: Operator, rhs: Floats, ownership: Ownership) -> Floats:
    """One cycle of GMRES from zero (Saad and Schultz, 1986). SciPy's cannot take inner products over processes."""

    def length(vector: Floats) -> float:
        return float(np.sqrt(abs(ownership.dot(vector, vector))))

    hessenberg, target = np.zeros((_GMRES_STEPS + 1, _GMRES_STEPS), rhs.dtype), np.zeros(_GMRES_STEPS + 1)
    target[0] = length(rhs)
    basis, weights = [rhs / target[0]], np.array([target[0]])
    for count in range(1, _GMRES_STEPS + 1):
        image, column = operator(basis[-1]), hessenberg[: count + 1, count - 1]
        for row, vector in enumerate(basis):
            column[row] = ownership.dot(vector, image)
            image = image - column[row] * vector
        column[-1] = length(image)
        if not np.isfinite(column).all():
            break
        projected = hessenberg[: count + 1, :count]
        weights = np.linalg.lstsq(projected, target[: count + 1])[0]
        is_exhausted = abs(column[-1]) <= np.finfo(float).eps * np.linalg.norm(column)
        if is_exhausted or np.linalg.norm(projected @ weights - target[: count + 1]) <= _GMRES_RTOL * target[0]:
            break
        basis.append(image / column[-1])
    return sum((weight * vector for weight, vector in zip(weights, basis)), np.zeros_like(rhs))
