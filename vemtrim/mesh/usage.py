"""A record of what a user's callback has done with meshes, from which a driver learns what its levels would share."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from vemtrim.mesh.mesh import Mesh
from vemtrim.support.arrays import Floats


@dataclass
class Usage:
    ends: list[tuple[Mesh, Floats]] = field(default_factory=list)  # points where a predicate turns inside a facet
    sampled: set[Mesh] = field(default_factory=set)  # a function on each of these was evaluated at points
    probes: list[Floats] = field(default_factory=list)  # points (n, d) at which a function was called
    of_degree_one: set[Mesh] = field(default_factory=set)  # the straight cells of each of these were worked on
    searches: list[tuple[Any, Any]] = field(default_factory=list)  # fields, with the `Extreme` that is their largest
    integrals: list[Any] = field(default_factory=list)  # compiled, of the forms that were assembled into numbers


_open: ContextVar[tuple[Usage, ...]] = ContextVar("usage", default=())


@contextmanager
def recorded_usage() -> Iterator[Usage]:
    """Record what this thread does within the block."""
    token = _open.set((*_open.get(), usage := Usage()))
    try:
        yield usage
    finally:
        _open.reset(token)


def open_records() -> tuple[Usage, ...]:
    """Those of all enclosing blocks. Outside a driver there is none."""
    return _open.get()
