"""Data that differs from region to region."""

from collections.abc import Iterable, Mapping

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.exceptions import InputError, unknown_name
from vemtrim.expressions import Data
from vemtrim.spaces.space import FunctionSpace

# The tensor ranks that a coefficient may have, if it need not be a scalar.
_RANKS = {"diffusion": (0, 2), "body_force": (1,)}


def by_region(V: FunctionSpace, **coefficients: Data) -> dict[int | None, list[Expr]]:
    """The coefficients as UFL for the tag of each region; or for None alone, if none of them is a dict."""
    tags = V.mesh.region_tags
    regions: dict[int | None, str | None] = {None: None}
    if any(isinstance(data, Mapping) for data in coefficients.values()):
        names = {tag: name for name, tag in tags.items()}
        regions = {int(tag): names.get(int(tag)) for tag in np.flatnonzero(np.bincount(V.mesh.region))}

    def pick(what: str, data: Data, name: str | None) -> Expr:
        if isinstance(data, Mapping):
            for key in data.keys() - {None, *tags}:
                raise unknown_name("region", key, tags)
            if name not in data and None not in data:
                missing = f"the region '{name}'" if name else "the cells that are in no named region"
                raise InputError(f"{what} has no value for {missing}; the key None stands for all others")
            data = data.get(name, data.get(None))
        return V.expression(data, what, *((V.mesh.dim,) * rank for rank in _RANKS.get(what, (0,))))

    return {tag: [pick(what, data, name) for what, data in coefficients.items()] for tag, name in regions.items()}


def region_measure(V: FunctionSpace, region: int | None) -> ufl.Measure:
    return ufl.Measure("dx", V.ufl_domain(), "everywhere" if region is None else region)


def joined(forms: Iterable[ufl.Form]) -> ufl.Form:
    """The sum of any number of forms, which is a form even if there is none."""
    return ufl.Form([integral for form in forms for integral in form.integrals()])
