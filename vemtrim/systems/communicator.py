"""The reductions over processes that null spaces and iterative refinement need, with a trivial serial version."""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from vemtrim.support.arrays import Bools, Floats, Ints

T = TypeVar("T")


class Communicator(Protocol):
    """Every method is collective: all processes call it in the same order, and all get the same result."""

    rank: int

    def gather(self, value: T) -> list[T]:
        """Each process's value, by rank."""

    def sum(self, values: Any) -> Any:
        """The entrywise sum of numbers, or of arrays of one shape."""

    def max(self, values: Any) -> Any:
        """The entrywise maximum of numbers, or of arrays of one shape."""


class SerialCommunicator:
    """The communicator of a single process."""

    rank = 0

    def gather(self, value: T) -> list[T]:
        return [value]

    def sum(self, values: Any) -> Any:
        return values

    def max(self, values: Any) -> Any:
        return values


@dataclass(frozen=True, eq=False)
class Ownership:
    """How the degrees of freedom of a space are shared among processes. In `SERIAL`, one process owns all.

    A process's vectors cover the degrees of freedom that it owns and some *ghosts*, which reductions must skip.
    """

    communicator: Communicator
    is_owned: Bools | None = None  # (dimension,)
    # The number of connected pieces of the whole mesh, and the piece of each node. None if the local mesh tells them.
    pieces: tuple[int, Ints] | None = None

    def owned(self, dofs: Ints | slice = slice(None)) -> Bools | slice:
        """An index into `dofs` that selects the owned ones."""
        return slice(None) if self.is_owned is None else self.is_owned[dofs]

    def dot(self, one: Floats, other: Floats) -> Any:
        """The inner product of two vectors over all processes, with the first conjugated."""
        return self.communicator.sum(np.vdot(one[self.owned()], other[self.owned()]))

    def largest(self, vector: Floats) -> float:
        """The maximum norm of a vector over all processes."""
        return float(self.communicator.max(np.abs(vector[self.owned()]).max(initial=0)))

    def sums(self, arrays: list[Floats]) -> list[Floats]:
        """Each of several small arrays summed over all processes, in one reduction."""
        if not arrays:
            return []
        totals = self.communicator.sum(np.concatenate([array.ravel() for array in arrays]))
        ends = np.cumsum([array.size for array in arrays])
        return [total.reshape(array.shape) for total, array in zip(np.split(totals, ends[:-1]), arrays)]


SERIAL = Ownership(SerialCommunicator())
