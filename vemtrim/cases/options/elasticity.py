"""The options for a solid, its supports and its loads."""

from dataclasses import dataclass
from typing import Any

from vemtrim.cases.options.option import Group, option
from vemtrim.cases.options.values import formula, formula_or_free, number, one_of, text


@dataclass(frozen=True)
class ElasticityOptions:
    young: str | None = option(Group.ELASTICITY, "Young's modulus: solve for stresses, not diffusion.", E=formula)
    poisson: str | None = option(Group.ELASTICITY, "Poisson's ratio, between −1 and 0.5.", NU=formula)
    plane: str | None = option(
        Group.ELASTICITY,
        "stress for a thin plate, strain for a long body. Default: stress.",
        KIND=one_of("plane", "stress", "strain"),
    )
    density: str | None = option(Group.ELASTICITY, "Mass per volume, for --modes.", RHO=formula)
    displace: tuple[tuple[str, ...], ...] = option(
        Group.ELASTICITY,
        "Hold a side at this displacement; a component may be free.",
        repeats=True,
        WHERE=text,
        UX=formula_or_free,
        UY=formula_or_free,
        UZ=formula_or_free,
    )
    roller: tuple[str, ...] = option(
        Group.ELASTICITY, "Let a side slide along itself only, as on a plane of symmetry.", repeats=True, WHERE=text
    )
    pin: tuple[tuple[Any, ...], ...] = option(
        Group.ELASTICITY,
        "Hold a point at this displacement; a component may be free.",
        repeats=True,
        X=number,
        Y=number,
        Z=number,
        UX=formula_or_free,
        UY=formula_or_free,
        UZ=formula_or_free,
    )
    traction: tuple[tuple[str, ...], ...] = option(
        Group.ELASTICITY, "A force per area on a side.", repeats=True, WHERE=text, TX=formula, TY=formula, TZ=formula
    )
    pressure: tuple[tuple[str, str], ...] = option(
        Group.ELASTICITY, "A pressure on a side; a positive one pushes.", repeats=True, WHERE=text, P=formula
    )
    force: tuple[tuple[Any, ...], ...] = option(
        Group.ELASTICITY,
        "A total force, spread evenly over a side.",
        repeats=True,
        WHERE=text,
        FX=formula,
        FY=formula,
        FZ=formula,
    )
    moment: tuple[tuple[Any, ...], ...] = option(
        Group.ELASTICITY,
        "A total moment on a side: anticlockwise, or on a solid a vector.",
        repeats=True,
        solid_only=("MX", "MY"),
        WHERE=text,
        MX=formula,
        MY=formula,
        M=formula,
    )
    body_force: tuple[str, ...] | None = option(
        Group.ELASTICITY, "A force per volume.", FX=formula, FY=formula, FZ=formula
    )
    expansion: str | None = option(Group.ELASTICITY, "The coefficient of thermal expansion.", ALPHA=formula)
    temperature_change: str | None = option(
        Group.ELASTICITY, "The rise over the temperature that is free of stress.", EXPR=formula
    )
    reference_temperature: str | None = option(
        Group.ELASTICITY, "Solve for the heat, then for its stress, which is zero at T.", T=formula
    )
