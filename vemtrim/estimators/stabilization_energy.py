"""The stabilization term S(u − Πu, u − Πu) of the estimator. The non-polynomial part u − Πu counts as error."""

import numpy as np

from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.expressions import Derivative, Slot
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.rules import GivenRule
from vemtrim.spaces.basis_values import Channel, Remainders
from vemtrim.spaces.evaluator import Evaluator, coefficients
from vemtrim.support.arrays import Floats

# On a square, the stabilization gives xy one and a half times its true energy.
_TRUE_SHARE = 2 / 3


def remainder_gradients(energy: EnergyNorm, batch: Batch) -> Floats:
    """Gradients (g, r, n) whose squares, in any tensor, sum over r to the mean square of the remainder's gradient."""
    uh, space = energy.uh, energy.space
    remainders = Remainders(of_slopes=True, displacements=energy.remainders.displacements)
    evaluator = Evaluator(GivenRule.at_centroids(energy.cell_set, batch), remainders, energy.bilinear.held)
    slots = [Slot(c, axis) for c in range(space.value_size) for axis in (Derivative.X, Derivative.Y)]
    terms = [(row, term) for row, slot in enumerate(slots) for term in evaluator.terms(space, slot) if term.channel]
    count = max((term.count for _, term in terms), default=0)
    gradients, modes = np.zeros((len(slots), 2, count, len(batch)), space.dtype), {}
    for row, term in terms:
        if term.place not in modes:
            values = uh.component(term.view.part.components[term.component])
            modes[term.place] = coefficients(term, values[term.view.nodes]).T
        gradients[row, term.channel - Channel.X, : term.count] += _TRUE_SHARE**0.5 * term.factor * modes[term.place]
    return gradients.reshape(len(slots), 2 * count, len(batch))
