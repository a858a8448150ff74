"""The stages of a run: how long each takes, and what it warns of."""

from collections.abc import Iterator
from contextlib import contextmanager

from vemtrim.cases.summaries import Summary
from vemtrim.exceptions import InputError, Notice, collected_warnings
from vemtrim.spaces.function import Function
from vemtrim.support.progress import Stopwatch
from vemtrim.systems.solution import Solution


class Stages:
    def __init__(self, strict: bool) -> None:
        self._strict, self._watch = strict, Stopwatch()
        self.warnings: list[Notice] = []

    @contextmanager
    def __call__(self, name: str | None = None) -> Iterator[None]:
        """Time the block under a name, and keep its warnings; under --strict, raise them."""
        with collected_warnings() as messages, self._watch(name):
            yield
        if self._strict and messages:
            raise InputError("; ".join(messages))
        self.warnings += [message for message in dict.fromkeys(messages) if message not in self.warnings]

    def add_seconds_of(self, uh: Function) -> None:
        """Take over the times of a solve, which times its own stages."""
        if isinstance(uh, Solution):
            self._watch.add(uh.report.seconds)

    def summary(self) -> Summary:
        return {"seconds": self._watch.seconds, "warnings": self.warnings}
