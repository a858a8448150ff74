"""Running a reader in a child process. On a damaged file VTK's may crash, and some of meshio's never return."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from vemtrim.io.meshes.raw_mesh import Elements

# The time that the child gets to start and to import its libraries.
_STARTING_SECONDS = 30.0
# The pace of the slowest reader on a slow machine.
_BYTES_PER_SECOND = 1e5
_CHILD = """
import sys
sys.path[:] = sys.argv[1:]
import os, pickle
output = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)  # whatever the reader prints stays out of the result
reader, path = pickle.load(sys.stdin.buffer)
try:
    result = reader(path)
except Exception as error:
    result = error
pickle.dump(result, output)
output.close()
"""


def read_isolated(reader: Callable[[Path], Elements], path: Path) -> Elements:
    """`reader(path)`, with a crash or an endless loop turned into a `ValueError`."""
    command = [sys.executable, "-c", _CHILD, *sys.path]
    # XDMF commonly keeps its arrays in a file of the same stem.
    size = sum(file.stat().st_size for file in (path, path.with_suffix(".h5")) if file.is_file())
    limit = _STARTING_SECONDS + size / _BYTES_PER_SECOND
    try:
        child = subprocess.run(command, input=pickle.dumps((reader, path)), capture_output=True, timeout=limit)
    except subprocess.TimeoutExpired as error:
        raise ValueError(f"its reader did not finish in {limit:.0f} s") from error
    if child.returncode:
        raise ValueError("its reader crashed")
    if isinstance(result := pickle.loads(child.stdout), Exception):
        raise result
    return result
