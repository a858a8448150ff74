"""The sizes of a solution's fields, against which a number is judged if it is zero by symmetry."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.cases.reports.numbers import Results
from vemtrim.exceptions import InputError
from vemtrim.postprocess.boundary_fluxes import facet_fluxes
from vemtrim.postprocess.extrema import length
from vemtrim.support import tolerances

# Where the solution is constant, or a body expands freely, fluxes and stresses are round-off throughout. So no field
# is taken for smaller than this share of what the solution's values could cause across the domain.
_LEAST = 1e-4
# A total flux this many times that least one is no round-off.
_CLEAR = 100
# The step, as a share of a field's size, by which an integrand's dependence on it is found.
_NUDGE = 1e-6
# A crack along the stress has no factors. They are judged against this share of those of one across the whole body.
_IDLE_CRACK = 1e-2


class FieldScales:
    def __init__(self, results: Results) -> None:
        self._results, self._uh = results, results.uh

    def of(self, key: str, index: int | str | None) -> float:
        """The size of the field behind one entry of the `Results.numbers`."""
        if key == "largest":
            assert isinstance(index, int)
            return self._of_integral(self._results.case.largest[index]) / self._volume
        if key == "moments":
            return self._force * float(np.abs(self._uh.mesh.extent).max())
        if key in ("gradients", "probe_fluxes"):
            return self._of_field("grad" if key == "gradients" else "flux")
        if key == "integrals":
            assert isinstance(index, int)
            return self._of_integral(self._results.case.integrate[index])
        if key == "stress_intensity":
            return max(_IDLE_CRACK * self._stress * self._span**0.5, float(np.abs(self._results.numbers[key]).max()))
        if key in ("stresses", "von_mises", "max_von_mises"):
            return self._stress
        return self._force if key in ("fluxes", "condition_fluxes", "reactions") else self._value

    @cached_property
    def _value(self) -> float:
        return max(abs(self._results.numbers[key]) for key in ("min", "max"))

    @cached_property
    def _force(self) -> float:
        """A typical total flux or force through a section."""
        uh = self._uh
        least = _LEAST * self._value * uh.problem.least_diffusivity(np.unique(uh.space.cell_set.mesh.boundary_cells))
        if not uh.space.shape:
            totals = np.abs(list(self._results.numbers["fluxes"].values()))
            # The flux of each facet costs as much again, and is needed only if a total may be zero by cancellation.
            if totals.max() > _CLEAR * least:
                return float(totals.sum()) / 2
            return max(least, float(np.abs(facet_fluxes(uh)[1]).sum()) / 2)
        return max(least, self._results.integral(length(self._results.stress)) / self._span)

    @cached_property
    def _stress(self) -> float:
        """A mean stress, or flux per area, since the largest may be unbounded."""
        return self._force * self._span / self._volume

    @cached_property
    def _volume(self) -> float:
        return self._results.integral(ufl.as_ufl(1))

    @cached_property
    def heat(self) -> "FieldScales":
        assert self._results.heat
        return FieldScales(self._results.heat)

    @property
    def _span(self) -> float:
        return tolerances.diagonal(self._uh.mesh.extent)

    def _of_integral(self, text: str) -> float:
        """The integral of the integrand's magnitude or, if larger, of its response to a change of each field's size."""
        results = self._results
        integrand = results.parse(text)
        size = results.integral(abs(integrand))
        nudged = {name: field + _NUDGE * self._of_field(name) for name, field in results.fields.items()}
        change: Expr = results.parse(text, **nudged) - integrand
        with suppress(InputError):  # The step may leave the formula's range.
            return max(size, results.integral(abs(change)) / _NUDGE)
        return size

    def _of_field(self, name: str) -> float:
        if self._results.heat and name in self._results.heat.fields:
            return self.heat._of_field(name)
        if name.startswith("grad"):
            return self._value / self._span
        return self._value if name.startswith("u") else self._stress
