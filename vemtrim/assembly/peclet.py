"""The diffusion and the convection in a bilinear form, as means over each cell."""

from collections import defaultdict
from typing import Any

import numpy as np

from vemtrim.assembly.compiled_form import Integral
from vemtrim.assembly.element_tensors import integrate
from vemtrim.expressions import Derivative, Slot
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats

Evaluations = list[tuple[Integral, Evaluator, dict[Any, Any]]]


def diffusivity(evaluations: Evaluations, component: int) -> Floats:
    """Half the trace (n or 1,) of the coefficient of ∇u · ∇v in one component."""
    means = _means(evaluations, component)
    return (means[Derivative.X, Derivative.X] + means[Derivative.Y, Derivative.Y]) / 2


def largest_peclet(space: FunctionSpace, evaluations: Evaluations) -> tuple[float, tuple[float, ...]]:
    """The largest |b| h / 2μk in a batch of cells, from the form's skew part and its diffusion, and its place."""
    batch, numbers = evaluations[0][1].rule.batch, np.zeros(1)
    for component in range(space.value_size):
        means, value = _means(evaluations, component), Derivative.VALUE
        if (Derivative.X, Derivative.X) in means or (Derivative.Y, Derivative.Y) in means:
            speeds = np.hypot(*(np.abs(means[value, d] - means[d, value]) for d in (Derivative.X, Derivative.Y)))
            spacing = np.sqrt(batch.areas) / max(space.part_of(component).element.degree, 1)
            viscous = np.abs(means[Derivative.X, Derivative.X] + means[Derivative.Y, Derivative.Y])
            numbers = np.maximum(numbers, speeds * spacing / np.maximum(viscous, 1e-200))
    return float(numbers.max()), tuple(batch.centroids[:, numbers.argmax()])


def _means(evaluations: Evaluations, component: int) -> dict[tuple[Derivative, Derivative], Floats]:
    """The factors of the products of one component's test and trial slots, by their derivatives."""
    means: dict[tuple[Derivative, Derivative], Floats] = defaultdict(lambda: np.zeros(1))
    test: Slot
    for integral, evaluator, outputs in evaluations:
        for (test, trial), values in outputs.items() if integral.is_over_cells else ():
            if test.component == trial.component == component and not integral.remainders.tests_nothing_else:
                key = test.derivative, trial.derivative
                means[key] = means[key] + integrate(evaluator.rule, values) / evaluator.rule.batch.areas
    return means
