"""Whether `mpiexec` or a scheduler started this process as one of several, told without starting MPI."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

# For the rank and the size: MPICH and Intel MPI, Open MPI, MVAPICH, and Slurm's srun with PMIx.
_VARIABLES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)


@dataclass(frozen=True)
class Launch:
    rank: int
    size: int


def find_launch() -> Launch | None:
    """This process's rank and the job's size. None for a plain process, a rank's child, or under VEMTRIM_SERIAL=1."""
    if os.environ.get("VEMTRIM_SERIAL", "0") not in ("", "0"):
        return None
    for names in _VARIABLES:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return None if _is_child_of_a_rank() else Launch(int(rank), int(size))
    return None


def _is_child_of_a_rank() -> bool:
    """A child inherits the variables. It lacks the launcher's socket, if there is one, or has Python for a parent."""
    socket = os.environ.get("PMI_FD", "")
    try:
        if socket.isdecimal():
            return not stat.S_ISSOCK(os.fstat(int(socket)).st_mode)
    except OSError:
        return True
    return Path(os.path.realpath(f"/proc/{os.getppid()}/exe")).name.startswith("python")
