"""The part of a virtual function that no polynomial shows. Its energy is the stabilization's, and is all error."""

import numpy as np

from vemtrim.estimators.energy_metric import Metric
from vemtrim.expressions import Derivative, Slot
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.rules import GivenRule
from vemtrim.spaces.basis_values import Channel, Remainders
from vemtrim.spaces.evaluator import Evaluator, coefficients
from vemtrim.support.arrays import Floats

# On a square, the stabilization gives xy one and a half times its true energy.
_TRUE_SHARE = 2 / 3


def remainder_slopes(metric: Metric, batch: Batch) -> Floats:
    """Gradients (g, r, n) whose squares, in any tensor, sum over r to the mean square of the remainder's gradient."""
    uh, space = metric.uh, metric.space
    remainders = Remainders(of_slopes=True, displacements=metric.remainders.displacements)
    evaluator = Evaluator(GivenRule.at_centroids(metric.cell_set, batch), remainders, metric.bilinear.held)
    slots = [Slot(c, axis) for c in range(space.value_size) for axis in (Derivative.X, Derivative.Y)]
    terms = [(row, term) for row, slot in enumerate(slots) for term in evaluator.terms(space, slot) if term.channel]
    count = max((term.count for _, term in terms), default=0)
    slopes, modes = np.zeros((len(slots), 2, count, len(batch)), space.dtype), {}
    for row, term in terms:
        if term.place not in modes:
            values = uh.component(term.view.part.components[term.component])
            modes[term.place] = coefficients(term, values[term.view.nodes]).T
        slopes[row, term.channel - Channel.X, : term.count] += _TRUE_SHARE**0.5 * term.factor * modes[term.place]
    return slopes.reshape(len(slots), 2 * count, len(batch))
