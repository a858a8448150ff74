"""Seeded patch tests of the higher degrees. The tests run a few, and checks/reproduction.py thousands."""

import warnings

import numpy as np
import ufl
from helpers import stress

import vemtrim as vt


def star(random, count, radius=1.0):
    angles = 2 * np.pi * (np.arange(count) + 0.8 * random.random(count)) / count
    return radius * random.uniform(0.4, 1, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


def random_polygon(random):
    shape = vt.Polygon(star(random, random.integers(4, 12)))
    return shape - vt.Polygon(star(random, 5, 0.25) + random.uniform(-0.5, 0.5, 2)) if random.random() < 0.5 else shape


def random_curved_domain(random):
    """An ellipse with a hole, a bite, an inclusion, a thin wall or a cusp."""
    radii, angle = random.uniform(0.6, 1, 2), random.uniform(0, np.pi)
    shape, other = (
        vt.Ellipse((0, 0), radii, angle=angle),
        vt.Disk(random.uniform(-0.6, 0.6, 2), random.uniform(0.02, 0.4)),
    )
    radius, gap = random.uniform(0.2, 0.8), random.choice([0, 10 ** random.uniform(-4, -1)])
    wall = vt.Disk((0, 0), 1) - vt.Disk((1 - radius - gap) * np.array([np.cos(angle), np.sin(angle)]), radius)
    return [shape - other, shape.with_region("m", other), (shape - other) & vt.Rectangle((-0.5, -2), (2, 0.45)), wall][
        random.integers(4)
    ]


def random_mesh(domain, random):
    options = [{}, {}, {"corners": "keep"}, {"refine_corners": 1}, {"glue": 0.2}]
    options += [{"background": name} for name in ("triangles", "hexagons", "voronoi")]
    with warnings.catch_warnings(action="ignore", category=vt.VemtrimWarning):
        return vt.trim(
            domain, random.uniform(0.35, 1.2), origin=random.random(2), **options[random.integers(len(options))]
        )


def largest_miss(uh, exact):
    """At the vertices and edge nodes, and at a point in each cell, relative to the solution's size."""
    space, mesh = uh.space, uh.space.cell_set.mesh
    on_edges = len(space.parts[0].element.shared_points(space.cell_set))
    miss = np.abs(uh.values - vt.Function(space).interpolate(exact).values)[:on_edges].max()
    middles = np.array([mesh.points[cell].mean(axis=0) for cell in mesh.cells])
    inside = np.abs(uh.sample(middles, expression=uh - exact)[0][space.cell_set.locate(middles).distance < 0])
    return max(miss, inside.max(initial=0)) / np.abs(uh.values[:on_edges]).max()


def polynomial_miss(seed):
    """A random polynomial of the space's degree on a random polygon, with its own flux on a part of the boundary."""
    random, degree = np.random.default_rng(seed), 2 + seed % 7
    V = vt.FunctionSpace(random_mesh(random_polygon(random), random), degree=degree)
    x, y = ufl.SpatialCoordinate(V.mesh)
    exact = sum((1 + a * x + b * y) ** degree for a, b in random.uniform(-1, 1, (3, 2)))
    robin = {"all": (1, exact + ufl.dot(ufl.grad(exact), ufl.FacetNormal(V.mesh)))} if seed % 2 else None
    equation = vt.elliptic(V, source=-ufl.div(ufl.grad(exact)), robin=robin)
    return largest_miss(vt.solve(equation, [] if robin else [vt.DirichletBC(V, exact)]), exact)


def linear_miss(V, random):
    """A linear function, or for vectors a rigid motion with a uniform strain, held by springs all round."""
    x, n, u, v = ufl.SpatialCoordinate(V.mesh), ufl.FacetNormal(V.mesh), ufl.TrialFunction(V), ufl.TestFunction(V)
    size = float(np.ptp(V.mesh.extent, axis=0).max())
    offset = (x - ufl.as_vector(V.mesh.extent.mean(axis=0))) / size
    slopes = ufl.as_tensor(random.uniform(-1, 1, (*V.shape, 2)))
    exact = ufl.as_tensor(np.ones(2)) + slopes * offset if V.shape else 1 + ufl.dot(slopes, offset)
    flux = (lambda w: stress(w, 0.3)) if V.shape else ufl.grad
    a = ufl.inner(flux(u), ufl.grad(v)) * ufl.dx + ufl.inner(u, v) / size * ufl.ds
    return largest_miss(vt.solve(a == ufl.inner(exact / size + ufl.dot(flux(exact), n), v) * ufl.ds), exact)


def curved_miss(seed):
    random = np.random.default_rng(seed)
    mesh = random_mesh(random_curved_domain(random), random)
    return linear_miss(vt.FunctionSpace(mesh, (2,) * (seed % 2), 2 + seed % 7), random)
