"""The values of options, from the command line's text or from TOML. Each reader raises InputError or returns one."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from vemtrim.exceptions import InputError, unknown_name

Reader = Callable[..., Any]
# In place of a displacement that a support does not fix.
FREE = "free"
# What a formula for a result may use, by the dimension.
DIFFUSION_FIELDS = {
    2: ("u", "grad_x", "grad_y", "flux_x", "flux_y"),
    3: ("u", "grad_x", "grad_y", "grad_z", "flux_x", "flux_y", "flux_z"),
}
ELASTIC_FIELDS = {
    2: ("ux", "uy", "sxx", "syy", "sxy", "szz", "von_mises"),
    3: ("ux", "uy", "uz", "sxx", "syy", "szz", "syz", "sxz", "sxy", "von_mises"),
}
# The components that are reported at a probe, in Voigt's order.
STRESSES = {2: ("sxx", "syy", "sxy"), 3: ("sxx", "syy", "szz", "syz", "sxz", "sxy")}
SOLID_HINT = "a geometry is read as a solid only with --dim 3"


def number(value: Any) -> float:
    """A number, or a formula for one such as 1/64."""
    try:
        result = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        from vemtrim.expressions import parse_number

        result = parse_number(value) if isinstance(value, str) else math.nan
    if not math.isfinite(result):
        raise InputError(f"{value!r:.60} is not a finite number")
    return result


def count(value: Any) -> int:
    if not (result := number(value)).is_integer() or result < 0:
        raise InputError(f"{value!r} is not a whole number from 0 up")
    return int(result)


def dimension(value: Any) -> int:
    if (result := number(value)) not in (2, 3):
        raise InputError(f"the dimension is 2 or 3, not {value!r}")
    return int(result)


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{value!r:.60} is neither true nor false")
    return value


def text(value: Any) -> str:
    """A name. Whole numbers count, since unnamed physical groups go by their number."""
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise InputError(f"{value!r:.60} is not text")
    return str(value)


def path(value: Any) -> Path:
    if set(text(value)) & set("\b\t\n\f\r"):
        raise InputError(f"the path {value!r:.60} has a control character; in a case file write / for a backslash")
    return Path(text(value)).expanduser()


def formula(value: Any, dim: int = 2, fields: Mapping[int, Sequence[str]] | None = None) -> str:
    """Text that is known to parse. TOML numbers and arrays are spelt out. `fields` are further names, by dimension."""
    from vemtrim.expressions import Constant, parse
    from vemtrim.expressions.ufl_glue import meshless_domain

    def fault_in(dim: int) -> str:
        try:
            parse(
                spelt,
                meshless_domain(dim),
                Constant(0.0),
                **dict.fromkeys(fields[dim] if fields else (), Constant(0.0)),
            )
        except InputError as error:
            return str(error)
        return ""

    spelt = _spell(value)
    if fault := fault_in(dim):
        raise InputError(fault if fault_in(3) else f"{fault}; {SOLID_HINT}")
    return spelt


def formula_in_u(value: Any, dim: int = 2) -> str:
    return formula(value, dim, dict.fromkeys((2, 3), ("u",)))


def formula_of_results(value: Any, dim: int = 2) -> str:
    return formula(value, dim, {own: (*DIFFUSION_FIELDS[own], *ELASTIC_FIELDS[own]) for own in (2, 3)})


def formula_or_free(value: Any, dim: int = 2) -> str:
    return FREE if isinstance(value, str) and value.strip().lower() == FREE else formula(value, dim)


# The readers that take the dimension too.
FORMULAS: tuple[Reader, ...] = (formula, formula_in_u, formula_of_results, formula_or_free)


def one_of(what: str, *choices: str) -> Reader:
    def read(value: Any) -> str:
        if value not in choices:
            raise unknown_name(what, value, choices)
        return value

    return read


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    return value if isinstance(value, str) else repr(number(value))
