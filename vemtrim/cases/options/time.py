"""The options for time steps, and the motion of the domain."""

from dataclasses import dataclass

from vemtrim.cases.options.option import Group, option
from vemtrim.cases.options.values import formula, number, text


@dataclass(frozen=True)
class TimeOptions:
    time: tuple[float, float] | None = option(Group.TIME, "Add ∂ₜu and step from T0 to T1.", T0=number, T1=number)
    dt: float | None = option(Group.TIME, "The time step.", DT=number)
    initial: str | None = option(Group.TIME, "u at T0. Default: --exact, or 0.", EXPR=formula)
    scheme: str = option(Group.TIME, "bdf2 or euler.", "bdf2", NAME=text)
    resume: bool = option(Group.TIME, "Go on from the last step in the output series.")
    shift: tuple[str, str] | None = option(
        Group.MOTION, "Move the geometry by these functions of t.", EX=formula, EY=formula
    )
    rotate: str | None = option(Group.MOTION, "First turn it by this function of t (radians).", EXPR=formula)
    pivot: tuple[float, float] = option(Group.MOTION, "The point that it turns about.", (0, 0), X=number, Y=number)
