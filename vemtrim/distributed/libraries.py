"""mpi4py and petsc4py, which are imported on first use, since importing them starts MPI."""

from typing import Any

from vemtrim.exceptions import InputError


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
