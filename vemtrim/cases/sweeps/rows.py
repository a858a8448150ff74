"""One combination of values → one row of results. This is all that a worker does."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from vemtrim import __version__
from vemtrim.cases.input.parameters import CaseTemplate
from vemtrim.cases.sweeps.snapshot import SavedMeanwhileError
from vemtrim.exceptions import Notice, VemtrimError, collected_warnings

# The keys of a summary that say nothing of the result, or nothing that fits a row.
_LEFT_OUT = {"bounds", "boundaries", "regions", "kinds", "places", "levels", "times", "seconds", "residual"}


@dataclass(frozen=True)
class Row:
    values: dict[str, float]  # of the parameters that vary
    results: dict[str, float] = field(default_factory=dict)  # by column
    warnings: list[Notice] = field(default_factory=list)
    error: str = ""  # why the case failed, if it did
    version: str = __version__  # of the vemtrim that solved it

    @property
    def key(self) -> tuple[float, ...]:
        return tuple(self.values.values())


def solve_row(template: CaseTemplate, values: dict[str, float]) -> Row:
    from vemtrim.cases.runs.run import Run

    start = time.perf_counter()
    try:
        with collected_warnings() as messages, template.opened(values, check=False) as case:
            summary = Run(replace(case, output=None)).solve()
    except SavedMeanwhileError as saved:
        return solve_row(saved.template, values)
    except Exception as error:
        reason = str(error) if isinstance(error, VemtrimError) else f"{type(error).__name__}: {error}"
        return Row(values, error=reason)
    results = dict(_columns({key: value for key, value in summary.items() if key not in _LEFT_OUT}))
    results["seconds"] = round(time.perf_counter() - start, 3)
    return Row(values, results, list(dict.fromkeys([*messages, *summary["warnings"]])))


def _columns(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    """The numbers in lists and dicts, each named by its way there: probes_1, reactions_base_2."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _columns(item, f"{name}_{key or 'unnamed'}" if name else key)
    elif isinstance(value, list | tuple):
        for number, item in enumerate(value, 1):
            yield from _columns(item, f"{name}_{number}")
    elif isinstance(value, int | float) and math.isfinite(value):
        yield name, value if isinstance(value, int) else float(value)
