"""Which physics a case describes, the space that it needs, and its equation on such a space."""

from dataclasses import replace
from typing import Any

from ufl.classes import Equation

from vemtrim.boundary.dirichlet import Condition
from vemtrim.cases.input.case import CONDITIONS, FIELDS, LOSSES, OPTIONS, Case
from vemtrim.cases.options.option import Group
from vemtrim.cases.physics.diffusion import diffusion_conditions, pose_diffusion
from vemtrim.cases.physics.elasticity import elastic_conditions, pose_elasticity
from vemtrim.cases.physics.problem_data import is_given, is_zero
from vemtrim.cases.physics.side_conditions import SideCondition
from vemtrim.exceptions import InputError
from vemtrim.physics.diffusion import uses_u
from vemtrim.spaces.space import FunctionSpace

_OF_DIFFUSION = (
    "diffusion",
    "convection",
    "reaction",
    "source",
    "capacity",
    *CONDITIONS,
    *LOSSES,
    "contact",
    "floating",
    "streamline",
    "skew",
)
_OF_ELASTICITY = tuple(key for key, option in OPTIONS.items() if option.group is Group.ELASTICITY)
_IN_ELASTICITY = {"dirichlet": "displace", "neumann": "traction", "source": "body-force"}


def is_elastic(case: Case) -> bool:
    return is_given(case, "young")


def heat_case(case: Case) -> Case | None:
    """The problem of heat that comes before the stress, if there is one. It asks for the probes only."""
    if case.reference_temperature is None:
        return None
    cleared = {
        FIELDS[key]: getattr(Case, FIELDS[key]) for key in (*_OF_ELASTICITY, "integrate", "largest", "line", "column")
    }
    regional = tuple(entry for entry in case.in_ if entry[1] not in _OF_ELASTICITY)
    return replace(case, **cleared, in_=regional, degree=space_arguments(case)["degree"])


def space_arguments(case: Case) -> dict[str, Any]:
    """The arguments of `FunctionSpace` that the case decides. `adapt` and `evolve` take them too."""
    degree = default_degree(case) if case.degree is None else case.degree
    return {"shape": (case.dim,), "degree": degree} if is_elastic(case) else {"degree": degree}


def default_degree(case: Case) -> int:
    return 2 if is_elastic(case) or case.dim == 3 else 1


def pose_case(case: Case, V: FunctionSpace) -> tuple[Equation, list[Condition]]:
    """The equation and its conditions, on a space with the `space_arguments`, or another degree."""
    return pose_elasticity(case, V) if is_elastic(case) else pose_diffusion(case, V)


def side_conditions(case: Case, V: FunctionSpace) -> list[SideCondition]:
    """What `pose_case` puts on the sides, with the conditions that it finds to have no effect."""
    return elastic_conditions(case, V) if is_elastic(case) else diffusion_conditions(case, V)


def check_physics(case: Case) -> None:
    """Refuse options that belong to the other physics, or that lack what they need."""
    if misused := [key for _, key, text in case.in_ if uses_u(text) and key not in ("diffusion", "source")]:
        raise InputError(f"only the diffusion and the source may depend on u, and not '{misused[0]}'")
    if len({frozenset(entry[:2]) for entry in case.contact}) < len(case.contact):
        raise InputError("--contact is given twice for the same two regions")
    if case.time and case.radiation and not (is_given(case, "initial") or case.exact):
        raise InputError("--radiation in time needs the temperature at the start, in kelvin: --initial T")
    if not is_elastic(case):
        if foreign := [key for key in _OF_ELASTICITY if is_given(case, key)]:
            means_capacity = foreign == ["density"] and case.time
            hint = "; for heat, give ρc as --capacity" if means_capacity else ""
            raise InputError(f"--{foreign[0]} is for elasticity, which needs --young E and --poisson NU{hint}")
        return
    if case.reference_temperature is not None:
        _check_heat_and_stress(case)
    elif foreign := [key for key in _OF_DIFFUSION if is_given(case, key)]:
        instead = f"; use --{_IN_ELASTICITY[foreign[0]]}" if foreign[0] in _IN_ELASTICITY else ""
        raise InputError(
            f"--{foreign[0]} is for diffusion, and --young makes this a problem of elasticity{instead}. For heat and "
            "then its stress, add --reference-temperature T"
        )
    elif case.time:
        raise InputError("--time is for diffusion; elasticity is static, and --modes gives its vibrations")
    if not is_given(case, "poisson"):
        raise InputError("elasticity needs Poisson's ratio too: --poisson NU")
    if case.axisymmetric and case.plane:
        raise InputError(f"a body is either --axisymmetric or in --plane {case.plane}, not both")
    if is_given(case, "temperature-change") and not is_given(case, "expansion"):
        raise InputError("--temperature-change has no effect without --expansion ALPHA")
    if case.modes and not is_given(case, "density"):
        raise InputError("the frequencies of --modes need the mass per volume: --density RHO")


def _check_heat_and_stress(case: Case) -> None:
    if not any(is_given(case, key) for key in (*CONDITIONS, *LOSSES)):
        raise InputError(
            "--reference-temperature needs a condition for the heat, such as --dirichlet or --film; a temperature that "
            "is known is given as --temperature-change"
        )
    if not is_given(case, "expansion"):
        raise InputError("--reference-temperature has no effect without --expansion ALPHA")
    if case.time and is_given(case, "density") and not is_given(case, "capacity"):
        raise InputError("--density does not enter the heat; give ρc as --capacity")
    if case.time and not (is_given(case, "initial") or is_zero(str(case.reference_temperature))):
        raise InputError(
            "--reference-temperature in time needs the temperature at the start; for a body that starts free of "
            "stress, give the same as --initial"
        )
    if case.contact:
        raise InputError("--contact is for heat alone: in elasticity regions are bonded. Draw a thin region instead")
    if others := [key for key in ("temperature-change", "exact") if is_given(case, key)]:
        raise InputError(f"--reference-temperature solves for the temperature, and does not go with --{others[0]}")
