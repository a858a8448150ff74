"""What a run of any kind has computed."""

from dataclasses import dataclass, field
from typing import Any

from vemtrim.cases.modes import Modes
from vemtrim.cases.numbers import Results
from vemtrim.spaces.function import Function


@dataclass(frozen=True)
class Outcome:
    """A solution with its `results`, or `modes`, or both on one mesh. `more` holds further keys of the summary."""

    results: Results | None
    modes: Modes | None = None
    more: dict[str, Any] = field(default_factory=dict)

    @property
    def functions(self) -> list[Function]:
        """The solution first, if there is one."""
        return [*([self.results.uh] if self.results else []), *(self.modes.functions if self.modes else [])]

    @property
    def steering(self) -> list[Function]:
        """The functions whose errors count. Rigid modes have none."""
        return [*([self.results.uh] if self.results else []), *(self.modes.deforming if self.modes else [])]

    @property
    def numbers(self) -> dict[str, Any]:
        return (self.results.numbers if self.results else {}) | (self.modes.numbers() if self.modes else {})
