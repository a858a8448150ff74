"""A case's coefficients, region by region."""

from collections.abc import Callable
from typing import Any

from vemtrim.cases.case import Case
from vemtrim.cases.options.option import Default
from vemtrim.exceptions import unknown_name
from vemtrim.spaces.space import FunctionSpace

Coefficients = dict[str, Any]


def coefficients_of(
    case: Case, V: FunctionSpace, defaults: Coefficients, complete: Callable[[Coefficients], Coefficients] = dict
) -> Coefficients:
    """The fields of the case that `defaults` names. If `--in` sets any, each is a dict by region.

    `complete` may derive some of a region's values from the others. A value that is still None is left out.
    """
    general = {name: getattr(case, name) or default for name, default in defaults.items()}
    regions: dict[str | None, Coefficients] = {None: general}
    for region, key, value in case.in_:
        if region not in V.mesh.region_tags:
            raise unknown_name("region", region, V.mesh.region_tags)
        if (name := key.replace("-", "_")) in defaults:
            regions.setdefault(region, dict(general))[name] = value
    regions = {region: complete(own) for region, own in regions.items()}
    if len(regions) == 1:
        return regions[None]
    return {name: {region: own[name] for region, own in regions.items() if own[name] is not None} for name in defaults}


def is_given(case: Case, key: str) -> bool:
    """Whether the option of this key is set, for the whole domain or for a region."""
    value = getattr(case, key.replace("-", "_"))
    is_set = value not in (None, (), False) and not isinstance(value, Default)
    return is_set or any(key == regional for _, regional, _ in case.in_)
