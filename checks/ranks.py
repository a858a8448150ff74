"""The distributed solve against the serial one on more cases than the tests have time for, and a solid's memory.

usage: python checks/ranks.py [--only cases|memory|scan] [--unknowns N]

For the memory, −Δu = 1 is solved at degree 1 in a cube with a spherical cavity, on 1 rank and on 4. The peak of a
process includes Python and its libraries. The check needs about 11 GB.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.distributed.cutters import Cutter
from vemtrim.trimming.planar.pipeline import Trimmer

LARGEST_SHARE = 0.45


def heated(V):
    return vt.elliptic(V, source=1), vt.DirichletBC(V, 0, "left")


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def solve_on_this_rank(unknowns):
    solid = vt.Box((0, 0, 0), (1, 1, 1)) - vt.Ball((0.45, 0.52, 0.48), 0.1)
    cells = int(np.ceil(np.cbrt(unknowns)))
    solution = vt.solve_distributed(heated, solid, 1 / cells)
    peak = peak_gigabytes()
    team, report = solution.part.team, solution.report
    found = {"peaks": team.gather(peak), "seconds": team.sum(time.process_time()), "value": solution(0.9, 0.3, 0.6)}
    if solution.rank == 0:
        print(json.dumps(found | {"unknowns": report.unknowns, "iterations": report.iterations}))


def measure(ranks, unknowns):
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command = [mpiexec, "-n", str(ranks), sys.executable, __file__, "--unknowns", str(unknowns), "--as-rank"]
    # MPICH's ranks sleep while they wait.
    environment = os.environ | {"OMP_NUM_THREADS": "1", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    run = json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    peaks = ", ".join(f"{peak:.2f}" for peak in run["peaks"])
    print(f"| {ranks} | {run['unknowns']:,} | {run['iterations']} | {run['seconds']:.0f} | {peaks} |", flush=True)
    return run


def check_memory(unknowns):
    print("| Ranks | Unknowns | Iterations | Processor seconds, all ranks | Peak of each rank, GB |")
    print("|---:|---:|---:|---:|---|")
    one, four = (measure(ranks, unknowns) for ranks in (1, 4))
    share, difference = max(four["peaks"]) / one["peaks"][0], abs(four["value"] / one["value"] - 1)
    print(f"The largest of 4 ranks needs {share:.1%} of one rank's memory. Their values differ by {difference:.1g}.")
    return share < LARGEST_SHARE and difference < 1e-7


def measure_scan(voxels=40):
    """What the first rank does alone for a porous scan, and the memory of a whole solve. A cell is one voxel."""

    def scan(count):
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "scan.npy"), np.square(np.indices((count,) * 3) % 20 - 9.3).sum(axis=0) < 7**2)
            return vt.read_geometry(file, dim=3)

    vt.solve_distributed(heated, scan(12), 2)  # This loads all code.
    before, solid, start = peak_gigabytes(), scan(voxels), time.process_time()
    cutter = Cutter.of(solid, 1, None, Trimmer(), 8)
    partition, made = cutter.partition(8, 1), time.process_time()
    for box in partition.boxes:
        cutter.job(partition.window(box, 6), False)
    dealt, triangles = time.process_time(), len(cutter.placement.boxes)
    unknowns = vt.solve_distributed(heated, solid, 1).report.unknowns
    solved, added = time.process_time(), peak_gigabytes() - before
    tracemalloc.start()
    Cutter.of(solid, 1, None, Trimmer(), 8).partition(8, 1)
    print(f"For each cell: {triangles / voxels**3:.2f} triangles and {unknowns / voxels**3:.2f} unknowns.")
    held = tracemalloc.get_traced_memory()[1]
    print(f"For each triangle: {1e6 * (made - start) / triangles:.0f} µs and {held / triangles:.0f} bytes to make it,")
    print(f"and {1e6 * (dealt - made) / triangles / 8:.2f} µs for each rank to deal it.")
    print(f"For each unknown: {1e6 * (solved - dealt) / unknowns:.0f} µs and {1e6 * added / unknowns:.1f} kB in all.")


def check_cases():
    os.environ["VEMTRIM_ALL_CASES"] = "1"
    return not pytest.main(["-q", "-rs", str(Path(__file__).parents[1] / "tests/distributed/test_solve.py")])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["cases", "memory", "scan"])
    parser.add_argument("--unknowns", type=int, default=4_000_000)
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.as_rank:
        solve_on_this_rank(given.unknowns)
    elif given.only == "scan":
        measure_scan()
    else:
        passed = [given.only == "memory" or check_cases(), given.only == "cases" or check_memory(given.unknowns)]
        sys.exit(not all(passed))
