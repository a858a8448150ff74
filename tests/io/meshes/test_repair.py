import meshio
import numpy as np
import pytest
import shapely

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.mesh import Mesh
from vemtrim.mesh.kinds import Kind

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def from_cells(points, cells, lines=(), **data):
    blocks = [("polygon", [cell]) for cell in cells] + [("line", [line]) for line in lines]
    sets = {"named": [[0] if kind == "line" else [] for kind, _ in blocks]}
    return Mesh.from_meshio(meshio.Mesh(np.array(points, float), blocks, cell_sets=sets, **data))


def from_shapes(*shapes):
    """Each cell with points of its own."""
    ends = np.cumsum([len(shape) for shape in shapes])
    return from_cells(np.vstack(shapes), np.split(np.arange(ends[-1]), ends[:-1]))


def perimeter(mesh):
    return np.linalg.norm(mesh.edge_vectors(mesh.boundary_edges), axis=1).sum()


def random_rectangles(random, count):
    """The unit square, cut in two again and again, so that T-junctions abound."""
    boxes = [np.array([[0.0, 0.0], [1.0, 1.0]])]
    for _ in range(count):
        box = boxes.pop(0)
        axis, first, second = np.ptp(box, axis=0).argmax(), box.copy(), box.copy()
        first[1, axis] = second[0, axis] = box[0, axis] + random.integers(3, 8) / 10 * np.ptp(box[:, axis])
        boxes += [first, second]
    return [(low + (high - low) * SQUARE)[:: random.choice([-1, 1])] for low, high in boxes]


def test_clockwise_concave_and_hanging_cells_need_no_warning():
    points = [(9, 9), (0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (2, 2), (3, 0), (3, 2), (2, 2)]
    mesh = from_cells(points, [[6, 5, 4, 3, 2, 1], [4, 3, 3, 7, 10, 5, 4], [2, 8, 9, 7, 3]], lines=[(2, 1), (1, 2)])
    assert (len(mesh.points), mesh.area, perimeter(mesh), mesh.grid) == (9, 6, 10, None)
    assert mesh.cells.signed_areas(mesh.points).tolist() == [3, 1, 2] and mesh.kind[0] == Kind.CONCAVE
    assert mesh.points[mesh.named_edges["named"]].tolist() == [[[0, 0], [2, 0]]]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "save",
    [lambda p: p, lambda p: p.round(6), lambda p: (100 + p).astype(np.float32), lambda p: 5e6 + p, lambda p: 1e-6 * p],
)
def test_seams_and_junctions_are_mended(seed, save):
    random = np.random.default_rng(seed)
    turned = np.array([[np.cos(seed), np.sin(seed)], [-np.sin(seed), np.cos(seed)]])
    with pytest.warns(VemtrimWarning) as caught:
        mesh = from_shapes(*(save(shape @ turned) for shape in random_rectangles(random, 40)))
    assert ["seam" in str(caught[0].message), "T-junction" in str(caught[1].message)] == [True, True]
    assert perimeter(mesh) ** 2 / mesh.area == pytest.approx(16, rel=1e-4)
    assert (mesh.holes, mesh.components) == (0, 1)
    assert shapely.coverage_is_valid(mesh.cells.to_shapely(mesh.points))


JUNCTION = [*SQUARE, (2, 0), (2, 0.5), (2, 1), (1, 0.5)], [[0, 1, 2, 3], [1, 4, 5, 7], [7, 5, 6, 2]]


def test_a_name_follows_its_edge_through_a_junction():
    with pytest.warns(VemtrimWarning, match=r"1 T-junctions, the first at \(1, 0.5\)"):
        mesh = from_cells(*JUNCTION, lines=[(1, 2)])
    assert len(mesh.named_edges["named"]) == 2 and mesh.boundaries == {"named": 1} and perimeter(mesh) == 6


def test_a_junction_with_too_few_digits_is_reported():
    with pytest.warns(VemtrimWarning, match="very thin gaps"):
        assert from_cells([*JUNCTION[0][:-1], (1.001, 0.5)], JUNCTION[1]).components == 2


def test_a_crack_stays_only_if_its_points_are_marked():
    points, cells = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, 0), (-1, -1), (1, -1), (1, 0)], [range(5), [4, 5, 6, 7, 0]]
    assert perimeter(from_cells(points, cells, point_data={"boundary": np.ones(8)})) == 10
    with pytest.warns(VemtrimWarning, match=r"seam.*\(1, 0\)"):
        assert perimeter(from_cells(points, cells)) == 8


def test_cells_that_share_only_a_point_are_separate_pieces():
    points = [*SQUARE, (2, 1), (2, 2), (1, 2)]
    mesh = from_cells(points, [[0, 1, 2], [0, 2, 3], [2, 4, 5, 6]], lines=[(2, 4)])
    assert (len(mesh.points), mesh.components, mesh.holes) == (8, 2, 0)
    assert mesh.named_edges["named"].tolist() == [mesh.cells[2][:2].tolist()]


def test_slivers_and_short_edges_are_not_crushed():
    mesh = from_cells([*SQUARE, (1 + 1e-9, 0), (1 + 1e-9, 1)], [[0, 1, 2, 3], [1, 4, 5, 2]])
    assert len(mesh.points) == 6 and mesh.kind[1] == Kind.THIN_QUADRILATERAL


def test_a_line_off_the_cells_is_reported():
    with pytest.warns(VemtrimWarning, match=r"'named'.*\(0.5, 0.5\)"):
        assert not from_cells(SQUARE, [range(4)], lines=[(0, 2)]).named_edges


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([SQUARE, SQUARE], "overlaps"),
        ([SQUARE, np.add(SQUARE, 0.7)], "overlaps"),
        ([SQUARE, np.add(SQUARE, (0.5, 0))], "overlaps"),
        ([SQUARE, 0.4 + 0.2 * np.array(SQUARE)], r"\(0.5, 0.5\) overlaps"),
        ([[(0, 0), (1, 1), (1, 0), (0, 1)]], r"\(0.5, 0.5\) crosses itself"),
        ([[(np.cos(0.8 * np.pi * k), np.sin(0.8 * np.pi * k)) for k in range(5)]], "crosses itself"),
        ([SQUARE, [(2, 0), (3, 0), (4, 0)]], r"\(3, 0\) has no area"),
        ([[(0, 0), (1, 0), (1, 0)]], "no area"),
        ([[(0, 0), (1, 0), (np.nan, 1)]], "not finite"),
        ([[(0, 0, 0), (1, 0, 0), (1, 1, 0.1), (0, 1, 0)]], "not planar"),
    ],
)
def test_what_cannot_be_mended_is_refused(shapes, message):
    with pytest.raises(InputError, match=message):
        from_shapes(*shapes)


def test_a_cell_folded_over_its_neighbour_is_refused():
    with pytest.raises(InputError, match="overlaps"):
        from_cells([*SQUARE, (0.5, 0.5)], [[0, 1, 2, 3], [2, 1, 4]])


@pytest.mark.parametrize("axes", [[(1, 0, 0), (0, 1, 0)], [(0, 1, 0), (0, 0, 1)], [(1, 0, 0), (0, 0.8, 0.6)]])
def test_any_plane_keeps_the_shape(axes):
    mesh = from_shapes(np.multiply(SQUARE, (2, 1)) @ axes + 7)
    np.testing.assert_allclose(mesh.points - mesh.points[0], np.multiply(SQUARE, (2, 1)), atol=1e-12)


def column(x, heights):
    """Two columns of cells from x to x + 1, with points at these heights, as pyvista gets them from vemtrim."""
    number = np.arange(3 * len(heights)).reshape(-1, 3)
    cells = np.column_stack(
        [part.ravel() for part in (number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1])]
    )
    return from_cells([(x + step, y) for y in heights for step in (0, 0.5, 1)], cells).to_pyvista()


@pytest.mark.parametrize("merge_points", [True, False])
@pytest.mark.parametrize(
    "heights",
    [[0, 1 / 3, 2 / 3, 1], [0, 0.25, 0.6, 1], [0, 0.25, 0.5 + 1e-16, 0.75, 1], [0, 1]],
    ids=["other points", "one side in common", "round-off", "one cell high"],
)
def test_meshes_merged_in_pyvista_keep_no_crack(heights, merge_points):
    merged = column(0, [0, 0.25, 0.5, 0.75, 1]).merge(column(1, heights), merge_points=merge_points)
    with pytest.warns(VemtrimWarning):
        mesh = Mesh.from_pyvista(merged)
    assert (perimeter(mesh), mesh.components, mesh.holes) == (pytest.approx(6), 1, 0)


def test_a_marked_crack_stays_when_its_lips_differ_by_round_off():
    angles = np.linspace(0, 2 * np.pi, 5)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    fan = [[0, k + 1, k + 2] for k in range(4)]
    around = [[k + 1, k + 6, k + 7, k + 2] for k in range(1, 4)] + [[1, 6, 7], [1, 7, 2]]
    marks = np.array([1, 1, 0, 0, 0, *[1] * 6])
    mesh = from_cells([(0, 0), *ring, *2 * ring], fan + around, point_data={"boundary": marks})
    assert perimeter(mesh) == pytest.approx(8 * np.sqrt(2) + 4)
