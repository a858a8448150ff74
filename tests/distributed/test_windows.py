"""Windows on the grid, which need no MPI."""

from dataclasses import fields, replace

import numpy as np
import pytest
import ufl
from scipy.spatial import KDTree

import vemtrim as vt
from vemtrim.distributed.box_partition import BoxPartition
from vemtrim.distributed.window_trimming import trim_window
from vemtrim.drivers.output.write_and_plot import to_dataset
from vemtrim.drivers.solve import pose
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.polygon_mesh import PolygonWindow
from vemtrim.mesh.window import GlobalMeshInfo
from vemtrim.physics.elasticity import elasticity
from vemtrim.postprocess.extrema import largest
from vemtrim.systems.solution import Report, Solution
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.trim import lay_grid


def sieve(seed, radii):
    """Holes and grains of all sizes, some on grid lines, in a disk that passes close to the corners of windows."""
    rng, domain = np.random.default_rng(seed), vt.Disk((0.5, 0.5), 0.5)
    for number, centre in enumerate(rng.random((14, 2)).round(2)):
        disk = vt.Disk(centre, rng.choice(radii))
        domain = domain - disk if number % 2 else domain.with_region(f"grain {number % 4}", disk)
    return domain


def as_part(mesh, whole):
    contents = {item.name: getattr(mesh, item.name) for item in fields(mesh) if item.init}
    everywhere = np.array([[-9, -9], [9, 9]])
    known = GlobalMeshInfo(len(whole.cells), whole.extent, whole.area)
    return PolygonWindow(**contents, whole=known, valid_box=everywhere, owned_box=everywhere)


def traits(mesh):
    boundary = np.bincount(mesh.boundary_cells, minlength=len(mesh.cells))
    return np.column_stack([mesh.cells.means(mesh.points), mesh.cells.sizes, mesh.region, boundary])


def check_same(cells, others):
    assert len(cells) == len(others)
    assert KDTree(cells).query(others)[0].max() < 1e-11


def by_windows(domain, h, trimmer, whole, form=lambda mesh: mesh):
    outline, grid = lay_grid(domain, h, (0, 0))
    partition, found = BoxPartition.balanced(outline, grid, 7, 1), []
    for rank, box in enumerate(partition.boxes):
        mesh = form(as_part(trim_window(outline, trimmer, window := partition.window(box, 5)), whole))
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


def test_boxes_share_the_work_of_a_lopsided_shape():
    domain = vt.Polygon([(0, 0), (1, 0), (1, 0.1), (0.1, 0.15), (0, 1)])
    outline, grid = lay_grid(domain, 1 / 400, (0, 0))
    mesh = vt.trim(domain, 1 / 400)
    ranks = BoxPartition.balanced(outline, grid, 5, 1).ranks_in(grid)[mesh.parent]
    work = np.bincount(ranks) + 15 * np.bincount(ranks[mesh.boundary_cells]) * 0.9
    assert work.max() < 1.1 * work.mean()


@pytest.mark.parametrize(("degree", "shape"), [(1, ()), (2, ()), (1, (2,)), (2, (2,))])
def test_the_serial_code_works_on_a_window_that_has_no_boundary(degree, shape):
    domain = vt.Rectangle((0, 0), (1, 1))
    whole, (outline, grid) = vt.trim(domain, 0.1), lay_grid(domain, 0.1, (0, 0))
    window = trim_window(outline, Trimmer(), replace(grid, first=(3, 3), shape=(4, 4)))
    assert (len(window.cells), len(window.boundary_edges)) == (16, 0)
    mesh = as_part(replace(window, named_edges=dict.fromkeys(whole.named_edges, np.empty((0, 2), int))), whole)
    V = vt.FunctionSpace(mesh, shape, degree)
    if shape:
        equation, bcs = elasticity(V, 1, 0.3, traction={"y > 0.99": (1, 0)}), [vt.RollerBC(V, "left")]
    else:
        equation, bcs = vt.elliptic(V, neumann={"y > 0.99": 1}, robin={"left": (1, 1)}), []
    problem = pose(equation, [*bcs, vt.DirichletBC(V, 0, "x > 0.99"), vt.DirichletBC(V, 0)], "robust")
    assert problem.constraints.free.all()
    assert not problem.load().any()
    uh = vt.Function(V).interpolate("[x, y]" if shape else "x")
    uh = Solution.of(uh, problem, Report(V.dimension, "own", 0, 0.0))
    assert vt.fluxes(uh) == {}
    assert vt.estimate(uh).absolute < 1e-12
    assert largest(uh[0] if shape else uh).value == pytest.approx(0.7)
    assert vt.assemble(ufl.inner(uh, uh) * ufl.ds) == 0
    assert to_dataset(uh, "[x, y]" if shape else "x").cell_data["error_h1"].max() < 1e-12
