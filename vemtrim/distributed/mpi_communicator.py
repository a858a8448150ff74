"""An MPI communicator on which a failure of one rank is raised on all, so that none is left waiting."""

import pickle
import sys
import time
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from vemtrim.exceptions import InputError, Notice, SolverError, VemtrimError, collected_warnings

T = TypeVar("T")

# How many seconds a rank waits for others that may never come, before it ends the job.
_PATIENCE = 10.0
_LONGEST_SLEEP = 1e-3
# The tag of our messages, which is unlike those that the user's program may have under way.
_DEALT = 30_211
# The attribute that marks an exception that all ranks are raising.
_IS_SHARED = "_vemtrim_is_shared"
# The attribute that marks an exception that the other ranks may never hear of.
_IS_URGENT = "_vemtrim_is_urgent"


class MPICommunicator:
    """The MPI version of `Communicator`. Every method is collective, and is for use inside `together`.

    Each begins with a *meeting*: a non-blocking reduction in which the ranks say whether they have failed, and which
    call they are in. A rank that fails goes to the next meeting at once, whichever that is.
    """

    def __init__(self, comm: Any = None) -> None:
        self._mpi = load_mpi()
        self.comm = self._mpi.COMM_WORLD if comm is None else comm
        if not isinstance(self.comm, self._mpi.Intracomm):
            raise InputError(f"comm must be a communicator of mpi4py, not {comm!r:.80}")
        self.rank: int = self.comm.rank
        self.size: int = self.comm.size

    @contextmanager
    def together(self) -> Iterator[None]:
        """All ranks leave the block alike: with the exception of the first rank that failed, or with all warnings."""
        try:
            with collected_warnings() as messages:
                yield
            distinct = _distinct(self.gather(messages, "end"))
        except BaseException as failure:
            if not hasattr(failure, _IS_SHARED):
                self._meet("", failure)
            raise
        for message in distinct:
            message.issue()

    def start_petsc(self) -> None:
        """Start PETSc on these ranks; or on each alone, if some run it already and so cannot join in."""
        start_petsc(self._mpi.COMM_SELF if self.any(require_petsc()) else self.comm)
        self.petsc = running_petsc()

    @contextmanager
    def in_petsc(self) -> Iterator[None]:
        """A block for collective calls of PETSc, inside which the other ranks cannot hear of a failure."""
        self._meet("PETSc")
        try:
            yield
        except Exception as failure:
            is_own = type(failure).__module__.startswith("petsc4py")
            raised = SolverError(f"PETSc failed: {_petsc_message(failure)}") if is_own else failure
            setattr(raised, _IS_URGENT, True)
            raise raised from None

    def gather(self, value: T, topic: str = "") -> list[T]:
        """Each rank's value, on all ranks."""
        self._meet(topic)
        return self.comm.allgather(value)

    def exchange(self, parcels: Sequence[T]) -> list[T]:
        """Hand a parcel to each rank, and return the one from each."""
        self._meet("exchange")
        return self.comm.alltoall(parcels)

    def on_first(self, compute: Callable[[], T]) -> T:
        """Work on the first rank alone, and give all its result."""
        result = compute() if self.rank == 0 else None
        self._meet("first")
        return self.comm.bcast(result)

    def deal(self, make: Callable[[int], T]) -> T:
        """The first rank makes a parcel for each rank in turn, so that it never holds them all. Returns one's own."""
        own: Any = None
        for rank in reversed(range(self.size)):
            parcel = make(rank) if self.rank == 0 else None
            self._meet("deal")
            if self.rank == 0 and rank:
                self.comm.send(parcel, rank, _DEALT)
            elif self.rank == rank:
                own = self.comm.recv(source=0, tag=_DEALT) if rank else parcel
        return own

    def any(self, truth: object) -> bool:
        return any(self.gather(bool(truth), "any"))

    def sum(self, values: Any) -> Any:
        """The entrywise sum of real numbers, or of arrays of one shape."""
        return self._reduce(values, self._mpi.SUM)

    def max(self, values: Any) -> Any:
        return self._reduce(values, self._mpi.MAX)

    def min(self, values: Any) -> Any:
        return self._reduce(values, self._mpi.MIN)

    def _reduce(self, values: Any, operation: Any) -> Any:
        result = np.array(values, float, order="C")
        self._meet(f"reduce {result.shape}")
        self.comm.Allreduce(self._mpi.IN_PLACE, result.reshape(-1), operation)
        return result if result.ndim else result.item()

    def _meet(self, topic: str, failure: BaseException | None = None) -> None:
        code = zlib.crc32(topic.encode())
        flags = np.array([failure is not None, code, -code], np.int64)
        interrupt = self._wait(self.comm.Iallreduce(self._mpi.IN_PLACE, flags, self._mpi.MAX), failure)
        if flags[0]:
            failures = self.comm.allgather(None if failure is None else _portable(failure, self.rank))
            first = next(rank for rank, some in enumerate(failures) if some is not None)
            shared = failure if first == self.rank and failure is not None else failures[first]
        elif flags[1] != -flags[2]:
            shared = InputError("the ranks are out of step: all must make the same calls, with the same conditions")
        elif interrupt:
            raise interrupt
        else:
            return
        setattr(shared, _IS_SHARED, True)
        raise shared

    def _wait(self, request: Any, failure: BaseException | None) -> KeyboardInterrupt | None:
        """Sleep until the meeting is over, to leave the core to a rank that has work. Returns any interrupt."""
        is_urgent = isinstance(failure, KeyboardInterrupt) or hasattr(failure, _IS_URGENT)
        interrupt, start = None, time.monotonic()
        while True:
            try:
                if request.Test():
                    return interrupt
                waited = time.monotonic() - start
                if is_urgent and waited > _PATIENCE:
                    print(f"error: on rank {self.rank}: {str(failure or '') or 'interrupted'}", file=sys.__stderr__)
                    self.comm.Abort(1)
                time.sleep(min(waited / 10, _LONGEST_SLEEP))
            except KeyboardInterrupt as caught:
                interrupt, is_urgent, start = caught, True, time.monotonic()


def _portable(failure: BaseException, rank: int) -> BaseException:
    """A copy of an exception that other ranks can raise. An unexpected one says where it came from."""
    try:
        copy = pickle.loads(pickle.dumps(failure))
    except Exception:
        copy = RuntimeError(f"{type(failure).__name__}: {failure}")
    if not isinstance(failure, VemtrimError):
        copy.add_note(f"This happened on rank {rank}:\n{''.join(traceback.format_tb(failure.__traceback__))}")
    return copy


def _distinct(messages_by_rank: list[list[Notice]]) -> list[Notice]:
    """All ranks' warnings, less those with a code that an earlier rank has given."""
    distinct: list[Notice] = []
    for messages in messages_by_rank:
        known = {notice.code for notice in distinct}
        distinct += [message for message in dict.fromkeys(messages) if message.code not in known]
    return distinct


def _petsc_message(failure: Exception) -> str:
    """What PETSc says of an error, without its list of source lines."""
    lines = [line.partition("] ")[2] for line in str(failure).splitlines() if "() at " not in line]
    return "; ".join(filter(None, lines)) or str(failure)


def load_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # mpi4py raises RuntimeError if it finds no MPI library.
        raise _missing("mpi4py and an MPI library", error) from None
    return MPI


def require_petsc() -> bool:
    """Raise if petsc4py is missing, and else tell whether PETSc is running already."""
    try:
        import petsc4py.lib

        return bool(petsc4py.lib.ImportPETSc().Sys.isInitialized())
    except ImportError as error:
        raise _missing("petsc4py", error) from None


def start_petsc(comm: Any) -> None:
    """Start PETSc, collectively on `comm`. Signals stay with Python, so that an interrupted run cleans up."""
    import petsc4py

    petsc4py.init(["vemtrim", "-no_signal_handler"], comm=comm)


def running_petsc() -> Any:
    from petsc4py import PETSc

    return PETSc


def _missing(what: str, error: Exception) -> InputError:
    reason = str(error).partition("\n")[0]
    return InputError(
        f"this needs {what} ({reason}); install the extra with: pip install 'vemtrim[mpi]', "
        "after pip install mpich if the machine has no MPI"
    )
