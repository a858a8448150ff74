"""The command line as one rank of an MPI job."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from vemtrim.distributed.launcher import Launch
from vemtrim.exceptions import InputError

if TYPE_CHECKING:
    from vemtrim.distributed.mpi_communicator import MPICommunicator

DISTRIBUTED_COMMANDS = ("run", "sweep")
# Some launchers end the whole job when one rank fails, perhaps before the first has said why.
_GRACE_SECONDS = 1


def current_launch() -> Launch | None:
    return click.get_current_context().find_object(Launch)


@contextmanager
def as_rank(launch: Launch | None) -> Iterator[None]:
    """Run the block as one of several ranks: only the first prints, and each has one thread by default."""
    if launch is None or launch.size == 1:
        yield
        return
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # The BLAS libraries heed it too.
    if launch.rank:
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
    try:
        yield
    except SystemExit as stop:
        if stop.code and launch.rank and "mpi4py.MPI" not in sys.modules:
            time.sleep(_GRACE_SECONDS)
        raise


@contextmanager
def joined(launch: Launch | None) -> Iterator["MPICommunicator"]:
    """Start MPI. What fails on one rank inside the block fails on all."""
    from vemtrim.distributed.mpi_communicator import MPICommunicator

    team = MPICommunicator()
    if launch and launch.size != team.size:
        raise InputError(
            f"{launch.size} ranks were started, but mpi4py sees {team.size}; use the mpiexec of the MPI library that "
            "mpi4py has loaded, or set VEMTRIM_SERIAL=1 to run a job of its own on each"
        )
    with team.together():
        yield team
