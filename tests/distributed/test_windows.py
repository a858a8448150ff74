"""Windows on the grid, which need no MPI."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from scipy.spatial import KDTree

import vemtrim as vt
from vemtrim.distributed.cutters import Cutter, as_window
from vemtrim.drivers.output.write_and_plot import to_dataset
from vemtrim.drivers.solve import pose
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.window import GlobalMeshInfo
from vemtrim.physics.elasticity import elasticity
from vemtrim.postprocess.extrema import largest
from vemtrim.systems.solution import Report, Solution
from vemtrim.trimming.planar.pipeline import Trimmer


def sieve(seed, radii):
    """Holes and grains of all sizes, some on grid lines, in a disk that passes close to the corners of windows."""
    rng, domain = np.random.default_rng(seed), vt.Disk((0.5, 0.5), 0.5)
    for number, centre in enumerate(rng.random((14, 2)).round(2)):
        disk = vt.Disk(centre, rng.choice(radii))
        domain = domain - disk if number % 2 else domain.with_region(f"grain {number % 4}", disk)
    return domain


def as_part(mesh, whole):
    everywhere = np.outer([-9, 9], np.ones(mesh.dim))
    known = GlobalMeshInfo(len(whole.cells), whole.extent, whole.measure)
    return as_window(mesh, whole.facet_names, whole=known, valid_box=everywhere, owned_box=everywhere)


def traits(mesh):
    boundary = np.bincount(mesh.boundary_cells, minlength=len(mesh.cells))
    return np.column_stack([mesh.cells.means(mesh.points), mesh.cells.sizes, mesh.region, boundary])


def check_same(cells, others):
    assert len(cells) == len(others)
    assert KDTree(cells).query(others)[0].max() < 1e-11


def by_windows(domain, h, trimmer, whole, form=lambda mesh: mesh):
    cutter = Cutter.of(domain, h, None, trimmer, 7)
    partition, found = cutter.partition(7, 1), []
    for rank, box in enumerate(partition.boxes):
        mesh = form(as_part(cutter.job(window := partition.window(box, 5), False)(), whole))
        assert len(mesh.cells) < 0.6 * len(whole.cells)
        found.append(traits(mesh)[partition.ranks_in(window)[mesh.parent] == rank])
    return np.vstack(found)


@pytest.mark.parametrize(("seed", "corners"), [(0, "split"), (1, "keep")])
def test_windows_have_the_serial_cells(seed, corners):
    domain = sieve(seed, [0.06, 0.1])
    whole = vt.trim(domain, 0.02, corners=corners)
    check_same(traits(whole), by_windows(domain, 0.02, Trimmer(corners), whole))
    curved = by_windows(domain, 0.02, Trimmer(corners), whole, lambda mesh: curved_mesh(mesh).mesh)
    check_same(traits(curved_mesh(whole).mesh), curved)


def test_windows_split_and_glue_alike_where_there_is_a_choice():
    domain, trimmer = sieve(2, [0.004, 0.012, 0.05]), Trimmer(glue=0.3)
    whole = vt.trim(domain, 0.02, glue=0.3)
    check_same(traits(whole), by_windows(domain, 0.02, trimmer, whole))


# In both, symmetry leaves agglomeration to choose between neighbours that are alike but for round-off.
SOLIDS = {
    "thin wall": vt.LevelSet(
        "min(hypot(x - 0.5, hypot(y, z)) - 0.21, abs(y + z) - 0.02)", ((0, -0.3, -0.3), (2.4, 0.3, 0.3))
    ),
    "regions": (vt.Box((0, 0, 0), (2.4, 0.6, 0.6)) - vt.Cylinder((0.8, 0.3, 0), (0.8, 0.3, 1), 0.12))
    .with_region("core", vt.Box((0.4, -1, 0.2), (1.6, 0.4, 0.47)))
    .with_region("grain", vt.Ball((1.9, 0.3, 0.3), 0.06)),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_windows_on_a_solid_have_the_serial_cells_to_the_last_bit(name):
    whole, cutter = vt.trim(SOLIDS[name], 0.1), Cutter.of(SOLIDS[name], 0.1, None, Trimmer(), 5)
    assert (whole.grid is None) == (name == "thin wall"), "the wall should need halved cubes"
    partition, found = cutter.partition(5, 1), []
    for rank, box in enumerate(partition.boxes):
        mesh = cutter.job(window := partition.window(box, 3), False)()
        assert len(mesh.cells) < 0.7 * len(whole.cells)
        assert mesh.warnings == whole.warnings
        found.append(traits(mesh)[partition.ranks_in(window)[mesh.parent] == rank])
    assert sorted(np.vstack(found).tolist()) == sorted(traits(whole).tolist())


def test_a_window_in_a_cavity_is_empty_and_one_beside_it_is_full():
    solid = vt.Box((0, 0, 0), (2, 1, 1)) - vt.Box((0.1, 0.1, 0.1), (0.9, 0.9, 0.9))
    cutter = Cutter.of(solid, 0.1, (0, 0, 0), Trimmer(), 2)
    empty, full = (cutter.job(replace(cutter.grid, first=(i, 4, 4), shape=(2, 2, 2)), False)() for i in (4, 14))
    assert empty is None
    assert (full.cube_count, len(full.cells), len(full.faces)) == (8, 8, 0)


def test_a_roller_on_a_curved_side_of_a_solid_is_refused():
    cutter = Cutter.of(vt.Ball((0, 0, 0), 1), 0.5, None, Trimmer(), 1)
    mesh = cutter.job(cutter.grid, False)()
    with pytest.raises(vt.InputError, match="not distributed"):
        vt.RollerBC(vt.FunctionSpace(as_part(mesh, mesh), (3,))).equations()


def test_boxes_share_the_work_of_a_lopsided_shape():
    domain = vt.Polygon([(0, 0), (1, 0), (1, 0.1), (0.1, 0.15), (0, 1)])
    cutter, mesh = Cutter.of(domain, 1 / 400, None, Trimmer(), 5), vt.trim(domain, 1 / 400)
    ranks = cutter.partition(5, 1).ranks_in(cutter.grid)[mesh.parent]
    work = np.bincount(ranks) + 15 * np.bincount(ranks[mesh.boundary_cells]) * 0.9
    assert work.max() < 1.1 * work.mean()


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "shape"), [(2, ()), (2, (2,)), (3, ()), (3, (3,))])
def test_the_serial_code_works_on_a_window_that_has_no_boundary(degree, dim, shape):
    domain = (vt.Rectangle if dim == 2 else vt.Box)([0] * dim, [1] * dim)
    whole, cutter = vt.trim(domain, 0.1), Cutter.of(domain, 0.1, [0] * dim, Trimmer(), 1)
    window = cutter.job(replace(cutter.grid, first=(3,) * dim, shape=(4,) * dim), False)()
    assert (len(window.cells), len(window.boundary_cells)) == (4**dim, 0)
    V, linear = vt.FunctionSpace(as_part(window, whole), shape, degree), f"[{', '.join('xyz'[:dim])}]" if shape else "x"
    if shape:
        equation, bcs = elasticity(V, 1, 0.3, traction={"y > 0.99": (1, 0, 0)[:dim]}), [vt.RollerBC(V, "left")]
    else:
        equation, bcs = vt.elliptic(V, neumann={"y > 0.99": 1}, robin={"left": (1, 1)}), []
    problem = pose(equation, [*bcs, vt.DirichletBC(V, 0, "x > 0.99"), vt.DirichletBC(V, 0)], "robust")
    assert problem.constraints.free.all()
    assert not problem.load().any()
    uh = vt.Function(V).interpolate(linear)
    uh = Solution.of(uh, problem, Report(V.dimension, "own", 0, 0.0))
    assert vt.fluxes(uh) == {}
    assert vt.estimate(uh).absolute < 1e-12
    assert largest(uh[0] if shape else uh).value == pytest.approx(0.7)
    assert vt.assemble(ufl.inner(uh, uh) * ufl.ds) == 0
    assert to_dataset(uh, linear).cell_data["error_h1"].max() < 1e-12
