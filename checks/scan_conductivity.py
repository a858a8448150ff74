"""A scan of a foam must have its level set's conductivity within 1 %. The argument is its size, by default 256."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import ufl
from PIL import Image
from scipy.spatial import KDTree

import vemtrim as vt

size = int(sys.argv[1]) if sys.argv[1:] else 256
# Pores of about 16 voxels' radius lie in a shaken cubic array, and some overlap.
across, random = max(size // 42, 1), np.random.default_rng(1)
centres = np.indices((across,) * 3).reshape(3, -1).T + 0.5 + random.uniform(-0.15, 0.15, (across**3, 3))
pores = KDTree(centres / across)


def foam(x, y, z):
    return 0.4 / across - pores.query(np.column_stack([x, y, z]))[0]


def conductivity(solid):
    V = vt.FunctionSpace(vt.trim(solid, 4 / size), degree=1)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = [vt.DirichletBC(V, 0, "left"), vt.DirichletBC(V, 1, "right")]
    uh = vt.solve(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx == 0, bcs)
    return vt.assemble(ufl.inner(ufl.grad(uh), ufl.grad(uh)) * ufl.dx)


y, x = (np.indices((size, size)).reshape(2, -1) + 0.5) / size
first, *rest = (
    Image.fromarray(foam(x, 1 - y, np.full_like(x, z)).reshape(size, size) >= 0) for z in (np.arange(size) + 0.5) / size
)
with tempfile.TemporaryDirectory() as folder:
    first.save(path := Path(folder, "foam.tif"), save_all=True, append_images=rest)
    start = time.process_time()
    scanned = conductivity(vt.read_geometry(path, dim=3, scale=1 / size))
seconds = time.process_time() - start
gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
print(f"scan of {size}³ voxels: {scanned:.5f} in {seconds:.0f} s of processor time and {gigabytes:.1f} GB", flush=True)
exact = conductivity(vt.LevelSet(foam, ((0, 0, 0), (1, 1, 1))))
print(f"its level set: {exact:.5f}, from which that differs by {scanned / exact - 1:+.3%}")
sys.exit(bool(abs(scanned / exact - 1) > 0.01 or seconds > 180 or gigabytes > 12))
