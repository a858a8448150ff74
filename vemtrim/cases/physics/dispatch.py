"""Which physics a case describes, the space that it needs, and its equation on such a space."""

from typing import Any

from ufl.classes import Equation

from vemtrim.boundary.dirichlet import Condition
from vemtrim.cases.input.case import CONDITIONS, OPTIONS, Case
from vemtrim.cases.options.option import Group
from vemtrim.cases.physics.diffusion import diffusion_conditions, pose_diffusion
from vemtrim.cases.physics.elasticity import elastic_conditions, pose_elasticity
from vemtrim.cases.physics.problem_data import is_given
from vemtrim.cases.physics.side_conditions import SideCondition
from vemtrim.exceptions import InputError
from vemtrim.spaces.space import FunctionSpace

_OF_DIFFUSION = ("diffusion", "convection", "reaction", "source", *CONDITIONS, "streamline", "skew")
_OF_ELASTICITY = tuple(key for key, option in OPTIONS.items() if option.group is Group.ELASTICITY)
_IN_ELASTICITY = {"dirichlet": "displace", "neumann": "traction", "source": "body-force"}


def is_elastic(case: Case) -> bool:
    return is_given(case, "young")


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
    if not is_elastic(case):
        if foreign := [key for key in _OF_ELASTICITY if is_given(case, key)]:
            means_capacity = foreign == ["density"] and case.time
            hint = "; for heat, divide the conductivity and the loads by ρc" if means_capacity else ""
            raise InputError(f"--{foreign[0]} is for elasticity, which needs --young E and --poisson NU{hint}")
        return
    if foreign := [key for key in _OF_DIFFUSION if is_given(case, key)]:
        instead = f"; use --{_IN_ELASTICITY[foreign[0]]}" if foreign[0] in _IN_ELASTICITY else ""
        raise InputError(f"--{foreign[0]} is for diffusion, and --young makes this a problem of elasticity{instead}")
    if not is_given(case, "poisson"):
        raise InputError("elasticity needs Poisson's ratio too: --poisson NU")
    if case.time:
        raise InputError("--time is for diffusion; elasticity is static, and --modes gives its vibrations")
    if case.axisymmetric and case.plane:
        raise InputError(f"a body is either --axisymmetric or in --plane {case.plane}, not both")
    if is_given(case, "temperature-change") and not is_given(case, "expansion"):
        raise InputError("--temperature-change has no effect without --expansion ALPHA")
    if case.modes and not is_given(case, "density"):
        raise InputError("the frequencies of --modes need the mass per volume: --density RHO")
