"""The values of options, from the command line's text or from TOML. Each reader raises InputError or returns one."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vemtrim.exceptions import InputError, unknown_name

Reader = Callable[[Any], Any]
# In place of a displacement that a support does not fix.
FREE = "free"
# What a formula for a result may use in elasticity, in place of u.
ELASTIC_FIELDS = ("ux", "uy", "sxx", "syy", "sxy", "szz", "von_mises")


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


def formula(value: Any, **more_names: Any) -> str:
    """Text that is known to parse. TOML numbers and arrays are spelt out."""
    from vemtrim.expressions import Constant, parse

    spelt = _spell(value)
    parse(spelt, time=Constant(0.0), **more_names)
    return spelt


def formula_in_u(value: Any) -> str:
    from vemtrim.expressions import Constant

    return formula(value, **dict.fromkeys(("u", *ELASTIC_FIELDS), Constant(0.0)))


def formula_or_free(value: Any) -> str:
    return FREE if isinstance(value, str) and value.strip().lower() == FREE else formula(value)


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
