"""An independent check of curved meshes, by shapely on finely sampled cells, and random domains to try it on."""

import warnings

import numpy as np
import shapely
from numpy.polynomial import legendre

import vemtrim as vt
from vemtrim.geometry.planar.curves import Curves
from vemtrim.geometry.planar.drawing import Drawing, Face
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.curved import curved_mesh

GAUSS, WEIGHTS = (legendre.leggauss(20) + np.array([[1], [0]])) / 2
DENSE = (1 - np.cos(np.pi * np.arange(24) / 24)) / 2


def sample(mesh, sides, t, degree):
    """Points and tangents (n, len(t)), as complex numbers, of the sides as the elements of a degree see them."""
    nodes = np.r_[-1, legendre.legroots(legendre.legder([0] * degree + [1])), 1]
    series = np.linalg.solve(legendre.legvander(nodes, degree), mesh.curves.heights(sides, (nodes + 1) / 2).T)
    heights, slopes = legendre.legval(2 * t - 1, series), 2 * legendre.legval(2 * t - 1, legendre.legder(series))
    start, end = (mesh.points[sides.T] @ [1, 1j])[..., None]
    return start + (t + 1j * heights * (t > 0)) * (end - start), (1 + 1j * slopes) * (end - start)


def fan_weights(curved, degree):
    """The weights (corners, points) of each side's curved triangle, which add up to the areas."""
    cells = curved.mesh.cells
    points, tangents = sample(curved.mesh, cells.sides(), GAUSS, degree)
    rays = points - (curved.apexes @ [1, 1j])[cells.owners(), None]
    return (rays.conj() * tangents).imag * WEIGHTS / 2


def curved_areas(curved):
    return np.bincount(curved.mesh.cells.owners(), fan_weights(curved, 11).sum(axis=1))


def check_topology(source, curved):
    mesh = curved.mesh
    sides, twins, owner = mesh.cells.sides(), mesh.cells.twins(), mesh.cells.owners()
    side_to_cell = dict(zip(map(tuple, sides.tolist()), owner.tolist()))
    assert len(side_to_cell) == len(sides) and mesh.cells.sizes.min() >= 3
    assert len(set(zip(owner.tolist(), mesh.cells.nodes.tolist()))) == len(sides), "a cell meets a vertex twice"
    assert len(np.unique(mesh.cells.nodes)) == len(mesh.points)
    assert sorted(sides[twins < 0].tolist()) == sorted(mesh.boundary_edges.tolist())
    assert [side_to_cell[a, b] for a, b in mesh.boundary_edges.tolist()] == mesh.boundary_cells.tolist()
    assert len(mesh.boundary_gaps) == len(mesh.boundary_edges) and not len(mesh.curves.pieces)
    for edges in (mesh.curves.edges, *mesh.named_edges.values()):
        assert all((a, b) in side_to_cell or (b, a) in side_to_cell for a, b in edges.tolist())
    for name, length in source.boundaries.items():
        assert length * (1 - 1e-6) <= mesh.boundaries[name] <= 1.1 * length

    known = curved.point_to_source >= 0
    assert (mesh.points[known] == source.points[curved.point_to_source[known]]).all()
    assert np.allclose(curved.shares.sum(axis=0), 1) and (curved.shares.sum(axis=1) > 0).all()
    old, new = curved.shares.nonzero()
    assert (source.region[old] == mesh.region[new]).all()
    assert (curved.shares[curved.cell_to_source, np.arange(len(mesh.cells))] > 0).all()
    assert (curved.shares[np.arange(len(source.cells)), curved.source_to_cell] > 0).all()
    uncut = np.flatnonzero(mesh.kind == Kind.UNCUT)
    assert (source.kind[curved.cell_to_source[uncut]] == Kind.UNCUT).all()
    originals = source.cells.take(curved.cell_to_source[uncut])
    assert np.array_equal(curved.point_to_source[mesh.cells.take(uncut).nodes], originals.nodes)
    assert not mesh.curves.bulges_of(mesh.cells.take(uncut).sides()).any()


def check_curved(source, area=None, degrees=range(2, 9)):
    """Asserts that the curved mesh is valid and has the `area`. Returns it, and the cells with a negative weight."""
    curved = curved_mesh(source)
    mesh, areas = curved.mesh, curved_areas(curved)
    check_topology(source, curved)
    assert mesh.cells.sizes.max() <= 16
    perimeter = np.linalg.norm(mesh.edge_vectors(mesh.boundary_edges), axis=1).sum()
    assert area is None or abs(areas.sum() - area) < mesh.snap * perimeter, f"area off by {areas.sum() - area:.1e}"

    cut, is_signed = np.flatnonzero(mesh.kind != Kind.UNCUT), np.zeros(len(areas), bool)
    polygons, owner = mesh.cells.take(cut), mesh.cells.owners()
    for degree in degrees if len(cut) else ():
        weights = fan_weights(curved, degree)
        assert np.bincount(owner, weights.sum(axis=1)).min() > 0
        is_signed[owner[(weights < -1e-9 * areas[owner, None]).any(axis=1)]] = True
        points = sample(mesh, polygons.sides(), DENSE, degree)[0].ravel()
        rings = shapely.linearrings(points.real, points.imag, indices=polygons.owners().repeat(len(DENSE)))
        for cell in cut[~shapely.is_simple(rings)]:
            depth = crossing_depth(mesh, cell, degree)
            assert depth < mesh.snap, f"cell {cell} at {curved.apexes[cell]} crosses itself by {depth:.1e}, k={degree}"
    return curved, np.flatnonzero(is_signed)


def crossing_depth(mesh, cell, degree):
    """The mean width of the parts of a cell that are inside out, from a far finer sampling."""
    t = (1 - np.cos(np.pi * np.arange(600) / 600)) / 2
    points = sample(mesh, mesh.cells.take(np.array([cell])).sides(), t, degree)[0].ravel()
    points -= points[0]
    ring = shapely.linearrings(points.real, points.imag)
    faces = shapely.get_parts(shapely.polygonize([shapely.node(ring)]))
    inner = shapely.get_coordinates(shapely.point_on_surface(faces)) @ [1, 1j]
    rays = points - inner[:, None]
    windings = np.angle(np.roll(rays, -1, axis=1) * rays.conj()).sum(axis=1) / (2 * np.pi)
    wrong = faces[np.abs(windings - 1) > 0.5]
    return (2 * shapely.area(wrong) / shapely.length(wrong)).max(initial=0)


def _overlay(rng):
    """Disks, ellipses and rectangles at round numbers, which makes tangencies common."""

    def length(low, high):
        return round(rng.uniform(low, high), 1) + rng.choice([0, 0, 0, 0, 1e-13, 1e-10, -1e-9, 1e-6, 1e-3, 0.013])

    def shape(region):
        x, y, a, b = length(0, 1), length(0, 1), length(0.1, 0.7), length(0.1, 0.7)
        if (kind := rng.choice(["disk", "disk", "ellipse", "rectangle"])) == "rectangle":
            return vt.Rectangle((x - a, y - b), (x + a, y + b), region=region)
        return vt.Ellipse((x, y), (a, a if kind == "disk" else b), rng.choice([0, 0.3]), region=region)

    domain = shape(None)
    for number in range(rng.randint(1, 3)):
        operation = rng.choice(["__or__", "__and__", "__sub__", "__sub__"])
        domain = getattr(domain, operation)(shape(rng.choice([None, f"part {number}"])))
    return domain


def _wall(rng):
    """A thin wall, gap or coating, of even or uneven width, down to a cusp."""
    radius, width = rng.uniform(0.2, 0.6), 10 ** rng.uniform(-4.5, -1)
    shift = width * rng.choice([0, 0.5, 0.99, 1]) * np.exp(1j * rng.choice([0, rng.uniform(0, 7)]))
    outer, inner = vt.Disk((0, 0), radius + width, name="outer"), vt.Disk((shift.real, shift.imag), radius)
    plate, coat = vt.Rectangle((-1, -1), (1, 1)), vt.Disk((0, 0), radius + width, region="coat")
    return rng.choice([outer - inner, outer - inner, plate - (outer - inner), plate | (coat - inner)])


def _holes(rng):
    domain = rng.choice([vt.Rectangle((0, 0), (1, 1)), vt.Disk((0.5, 0.5), 0.6)])
    for _ in range(rng.randint(1, 12)):
        center, radius = (rng.random(), rng.random()), 10 ** rng.uniform(-4, -0.6)
        radii, region = (radius, radius * rng.choice([1, 1, 0.5, 0.05])), rng.choice([None, None, "grain"])
        hole = vt.Ellipse(center, radii, rng.uniform(0, 3), region=region, name="hole")
        domain = domain | hole if region else domain - hole
    return domain


def _spline(rng):
    """A wavy outline through points: smooth, with corners, or a polygon of many short sides."""
    angles = np.linspace(0, 2 * np.pi, rng.choice([7, 20, 150]), endpoint=False)
    radii = 0.5 + sum(rng.uniform(0, 0.1) * np.sin(rng.randint(2, 12) * angles + rng.random()) for _ in range(3))
    points = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
    shape = vt.Polygon(points, smooth=rng.choice([180, 180, 60, None]), region=rng.choice([None, "blob"]))
    plate = vt.Rectangle((-1, -1), (1, 1))
    return rng.choice([shape, plate - shape, plate | shape])


def rounded_plate(radius, x=0.0, y=0.0):
    """0.9 by 0.6, with straight sides that run smoothly into arcs."""
    x0, y0, x1, y1 = x + radius, y + radius, x + 0.9 - radius, y + 0.6 - radius
    plate = vt.Rectangle((x, y0), (x + 0.9, y1), name="rim") | vt.Rectangle((x0, y), (x1, y + 0.6), name="rim")
    for corner in (x0, y0), (x1, y0), (x1, y1), (x0, y1):
        plate |= vt.Disk(corner, radius, name="rim")
    return plate


def _fillets(rng):
    plate = rounded_plate(rng.choice([0.003, 0.05, 0.1, 0.2, 0.28]), *(rng.choice([0, 1e-9, 0.013]) for _ in "xy"))
    return rng.choice([plate, vt.Rectangle((-0.2, -0.2), (1, 1)) - plate])


def _grazing(rng):
    """A rim and a hole that pass just beside grid lines."""
    rim, hole = (rng.choice([-1, 1]) * 10 ** rng.uniform(-11, -2) for _ in "ab")
    x = rng.choice([0, rng.uniform(0, 0.1)])
    return vt.Disk((x, 0), 0.6 + rim, name="rim") - vt.Disk((x, 0), rng.choice([0.1, 0.2, 0.4]) + hole, name="hole")


def _inner_curves(rng):
    """Named arcs that run through a disk, cross each other, and end anywhere."""

    def arc():
        x, y, radius, start = rng.uniform(-0.4, 0.4), rng.uniform(-0.4, 0.4), rng.uniform(0.02, 0.5), rng.uniform(0, 7)
        angles = np.linspace(start, start + rng.uniform(0.3, 6), 30)
        return Curves.fit(lambda t: np.column_stack([x + radius * np.cos(t), y + radius * np.sin(t)]), angles, ["wire"])

    rim = vt.Disk((0, 0), 0.7).outline().curves
    return Drawing([Face(rim, None)], [arc() for _ in range(rng.randint(1, 3))])


def _horns(rng):
    """Curves with cusps that point out of the shape or into it, also far from the origin."""
    count, sign, turn = rng.randint(1, 5), rng.choice([-1, 1]), np.exp(1j * rng.choice([0, rng.random()]))
    shift = rng.choice([0, 0, 1000])

    def gamma(t):
        z = turn * (np.exp(1j * t) + np.exp(1j * (sign * (count + 2) + 1) * t) / abs(sign * (count + 2) + 1)) / 2
        return shift + z.real, z.imag

    shape = vt.Curve(gamma, (0, 2 * np.pi))
    return rng.choice([shape, vt.Rectangle((shift - 1, -1), (shift + 1, 1)) - shape])


def random_mesh(rng):
    """A trimmed random domain and its exact area, which is None under the hull rule. Both are None if it is empty."""
    domain = rng.choice([_overlay, _overlay, _wall, _holes, _spline, _fillets, _grazing, _inner_curves, _horns])(rng)
    h = rng.choice([0.05, 0.1, 0.2, 0.5, 3, 10 ** rng.uniform(-1.4, 0), 10 ** rng.uniform(-1.4, 0)])
    h = rng.choice([h] * 9 + [(h, 5 * h)])
    backgrounds = [{"background": name} for name in ("triangles", "hexagons", "voronoi")]
    options = rng.choice([{}, {}, {}, {}, {"refine_boundary": 1}, {"refine_corners": 3}, *backgrounds]) | {
        "origin": rng.choice([(0, 0), (rng.random(), rng.random())]),
        "corners": rng.choice(["split"] * 6 + ["keep"] * 3 + ["hull"]),
        "glue": rng.choice([None, None, None, 0.2]),
    }
    with warnings.catch_warnings(action="ignore", category=vt.VemtrimWarning):
        try:
            mesh = vt.trim(domain, h, **options)
        except vt.InputError:
            return None, None
    return mesh, None if options["corners"] == "hull" else mesh.geometry_area
