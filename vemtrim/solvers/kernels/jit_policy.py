"""Whether a job goes to the compiled kernels, which take most of a second to load, and the first time ten to compile.

The choice depends on what the process has done so far, never on a clock. So a program gives the same digits each time.
"""

import sys

# SuperLU takes about as long over this many entries as the kernels take to load.
_WORTH_LOADING = 2_500_000
# A matrix counts in full towards that from this many entries on. The kernels would gain less on a smaller one.
_SIZEABLE = 400_000
# Under this many, a kernel saves less than its call costs.
_WORTH_CALLING = 20_000

_plain_work = 0.0


def are_kernels_loaded() -> bool:
    """Whether the process has paid for numba already."""
    return "vemtrim.support.kernel_cache" in sys.modules


def kernels_pay(entries: int) -> bool:
    """Whether to use the kernels on a matrix with this many entries."""
    return entries >= _WORTH_CALLING and (are_kernels_loaded() or _plain_work + entries >= _WORTH_LOADING)


def note_plain_work(entries: int) -> None:
    """Count a factorization that was done without the kernels. A run that does many is not a short one."""
    global _plain_work
    _plain_work += entries * min(1.0, entries / _SIZEABLE)
