"""Seeded placements of small solids in a grid, and all that their meshes must keep.

The tests run a few, and checks/solid_placements.py a thousand.
"""

import warnings

import numpy as np
import solid_shapes as shapes
import ufl
from scipy.spatial.transform import Rotation

import vemtrim as vt
from vemtrim.mesh.solid.faces import NO_CELL

# Each solid with its volume by formula, its pieces, its cavities, and a side that holds all pieces if there is one.
SOLIDS = {
    "box": (shapes.box((1, 0.75, 0.5)), 0.375, 1, 0, "left"),
    "L-bracket": (shapes.l_bracket(), 0.75, 1, 0, "bottom"),
    "tube": (shapes.tube(), 2 * np.sqrt(2) * (0.5**2 - 0.25**2), 1, 0, "bore"),
    "thin tube": (shapes.tube(0.49, 0.5, 0.5, 6), 0.75 * np.sqrt(3) * (0.5**2 - 0.49**2), 1, 0, "bottom"),
    "thin plate": (shapes.thin_plate(0.005), 0.005, 1, 0, "left"),
    "hollow box": (shapes.hollow_box(0.001), 1 - 1e-9, 1, 1, "top"),
    "nested boxes": (shapes.nested_boxes(), 1 - 0.25**3 + 0.15625**3 - 0.0625**3, 2, 2, None),
    "bonded blocks": (shapes.bonded_blocks(), 1, 1, 0, "left"),
    "inclusion": (shapes.inclusion(), 1, 1, 0, "front"),
    "two bodies": (shapes.two_bodies(1e-4), 1 - 1e-4, 2, 0, "bottom"),
    "tetrahedron": (shapes.tetrahedron(), 1 / 6, 1, 0, "bottom"),
    "octahedron": (shapes.octahedron(), 1 / 6, 1, 0, "top"),
    "stairs": (shapes.blocks(*[(0, 0.25, 0.75)] * 3, [0, 0, 0, -1, 0, -1, -1, -1]), 0.25**2 * 1.75, 1, 0, "left"),
}
KINDS = "anywhere", "aligned", "shifted a little", "tilted a little", "both", "turned about an axis", "diagonal"
LIMITS = {"volume": 1e-10, "moments": 1e-10, "areas": 1e-10, "flatness": 1e-11, "patch 1": 1e-8, "patch 2": 1e-8}


def placement(seed):
    """The name of a solid, the kind of its placement, the solid in its place, its scale, and the options of `trim`."""
    random = np.random.default_rng(seed)
    name, kind = list(SOLIDS)[seed % len(SOLIDS)], KINDS[seed % len(KINDS)]
    h, scale = random.choice([0.25, 1 / 3, 0.5, 0.5, 1.0]), random.choice([1, 1, 1e-3, 70])

    def little():
        return random.choice([-1, 0, 1, 1], 3) * 10 ** random.uniform(-15, -3, random.choice([1, 3]))

    rotation, shift = np.zeros(3), h * random.integers(-2, 3, 3) / 2
    if kind == "anywhere":
        rotation, shift = Rotation.random(random_state=seed).as_rotvec(), random.uniform(-3, 3, 3)
    if kind in ("shifted a little", "both"):
        shift = shift + h * little()
    if kind in ("tilted a little", "both"):
        rotation = little()
    if kind == "turned about an axis":
        rotation[random.integers(3)] = random.choice([np.pi / 4, np.pi / 2, np.arctan(0.5), random.uniform(0, 3)])
    if kind == "diagonal":
        # This turn has a matrix of thirds, so that many vertices and edges meet the grid's up to round-off.
        rotation, shift = np.full(3, np.pi / 3 / np.sqrt(3)), shift + h * little() * random.integers(2)
    options = {"h": h * scale, "origin": (0, 0, 0), "glue": random.choice([None, None, 0])}
    if (refinement := random.integers(4)) == 0 and h > 0.4:
        options["refine_boundary"] = 1
    elif refinement == 1 and h > 0.4:
        near = scale * (shift + random.choice([0, 0.5], 3))
        options["size"] = lambda *x: 0.15 * scale + np.linalg.norm(np.stack(x, axis=-1) - near, axis=-1)
    return name, kind, shapes.placed(SOLIDS[name][0], rotation, scale * shift, scale), scale, options


def trial(seed):
    """The errors that `LIMITS` names. What can only be right or wrong is asserted."""
    name, _, solid, scale, options = placement(seed)
    _, volume, pieces, cavities, held = SOLIDS[name]
    mesh, surface = vt.trim(solid, **options), solid.surface()
    assert (mesh.components, mesh.holes) == (pieces, cavities)
    assert_conforming(mesh)
    return {
        "volume": abs(vt.assemble(1 * ufl.dx(mesh)) / (volume * scale**3) - 1),
        "moments": moment_error(mesh, surface),
        "areas": name_error(mesh, surface),
        "flatness": warp(mesh) / scale,
        "patch 1": patch_error(mesh, 1, held),
        "patch 2": patch_error(mesh, 2, held),
    }


def assert_conforming(mesh):
    """Each cell is closed by faces with an area, no point is doubled or idle, and cubes have only their own edges."""
    faces, face = mesh.faces, mesh.faces.edge_to_face()
    assert len(np.unique(mesh.points, axis=0)) == len(mesh.points) == len(np.unique(mesh.cells.nodes))
    assert (faces.sizes >= 3).all() and (faces.owner != faces.neighbour).all() and mesh.area_vectors.any(axis=1).all()
    sides = np.vstack([np.c_[faces.owner[face], faces.edges], np.c_[faces.neighbour[face], faces.edges[:, ::-1]]])
    cut = sides[sides[:, 0] >= mesh.cube_count]
    back = cut[:, [0, 2, 1]]
    assert np.array_equal(cut[np.lexsort(cut.T)], back[np.lexsort(back.T)])
    cube, *ends = sides[(sides[:, 0] != NO_CELL) & (sides[:, 0] < mesh.cube_count)].T
    is_start, is_end = (mesh.cubes[cube] == end[:, None] for end in ends)
    assert is_start.any(axis=1).all() and is_end.any(axis=1).all()
    assert np.isin(is_start.argmax(axis=1) ^ is_end.argmax(axis=1), (1, 2, 4)).all()


def moment_error(mesh, surface):
    """Of the integral of a squared distance over each region, against that over cones on its triangles."""
    apex, errors = surface.extent[0], []
    corners = surface.points[surface.triangles] - apex
    moments = np.linalg.det(corners) / 120 * ((corners**2).sum(axis=(1, 2)) + (corners.sum(axis=1) ** 2).sum(axis=1))
    arm = ufl.SpatialCoordinate(mesh) - ufl.as_vector(apex)
    for region in np.unique(mesh.region):
        exact = moments[surface.inside == region].sum() - moments[surface.outside == region].sum()
        dx = ufl.dx(int(region)) if region else ufl.dx
        exact = exact if region else moments[surface.outside < 0].sum()
        errors.append(abs(vt.assemble(ufl.dot(arm, arm) * dx) / exact - 1))
    return max(errors)


def name_error(mesh, surface):
    """Of the area of each named side and the length of each named edge."""
    areas = np.linalg.norm(surface.area_vectors, axis=1)
    ratios = [
        mesh.boundaries[name] / areas[np.isin(surface.side, some)].sum() for name, some in surface.named_sides.items()
    ]
    for name, edges in surface.named_edges.items():
        ratios.append(length(mesh.points[mesh.named_edges[name]]) / length(surface.points[edges]))
    return np.abs(np.subtract(ratios, 1)).max()


def length(segments):
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum()


def warp(mesh):
    """The largest distance of a vertex from the plane that fits its face best."""
    worst, vertices = 0.0, mesh.faces.vertices
    for size in np.unique(vertices.sizes):
        corners = mesh.points[vertices.rows(np.flatnonzero(vertices.sizes == size))]
        worst = max(worst, np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)[:, 2].max())
    return worst


def patch_error(mesh, degree, held):
    """The largest miss of a polynomial of size 1, given on the whole boundary, or on the side `held` with its flux."""
    space, width = vt.FunctionSpace(mesh, degree=degree), np.ptp(mesh.extent, axis=0).max()
    x, y, z = (ufl.SpatialCoordinate(mesh) - ufl.as_vector(mesh.extent.mean(axis=0))) / width
    exact = 1 + x - 2 * y + 0.5 * z + (degree - 1) * (x * x + 2 * y * z - 3 * z * z + x * y - x * z)
    u, v, source = ufl.TrialFunction(space), ufl.TestFunction(space), (degree - 1) * 4 / width**2
    a = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
    load = source * v * ufl.dx(mesh) + ufl.dot(ufl.grad(exact), ufl.FacetNormal(mesh)) * v * ufl.ds
    conditions = [vt.DirichletBC(space, exact)] + ([vt.DirichletBC(space, exact, held)] if held else [])
    with warnings.catch_warnings():
        # On the coarsest grids every node is on the boundary.
        warnings.simplefilter("ignore", vt.VemtrimWarning["no-unknowns"])
        solutions = [vt.solve(a == load, condition) for condition in conditions]
    values = vt.Function(space).interpolate(exact).values
    return max(np.abs(solution.values - values).max() for solution in solutions)
