"""The keywords that define nodes, elements, sets and surfaces. Each reader adds one card to a scope."""

import math
import re

import numpy as np

from vemtrim.exceptions import InputError, warn
from vemtrim.io.meshes.foreign.abaqus.cards import Card, in_full
from vemtrim.io.meshes.foreign.abaqus.model import FREE_SIDES, ElementBlock, RigidMotion, Scope, SetKind
from vemtrim.io.meshes.raw_mesh import SOLID_OF_NODES
from vemtrim.support.arrays import Floats, Ints

# The ends of an arc are typed with a few digits. Distances from its centre that differ by more are no rounding.
_SAME_RADIUS = 2e-3
# The first digit after these letters is the number of nodes.
_PLANAR = re.compile(r"(?:CPS|CPEG?|[CD]*C?G?AX|[A-Z]*C2D|M3D|R3D|SFM3D|D?S|STRI|COH2D|COHAX)(\d)")
_LINE = re.compile(r"T[23]D[23]|B[23][123]|R2D2|RB2D2|DC1D[23]|[SR]AX[12]")
_SOLID = re.compile(r"[A-Z]*C3D(\d+)")


def read_node(card: Card, scope: Scope) -> None:
    table = card.table(4)
    _add_nodes(card, scope, scope.keys(table[:, 0]), _in_part(table[:, 1:], card, scope))


def read_system(card: Card, scope: Scope) -> None:
    """*SYSTEM gives an origin, perhaps a point on the new x axis, and perhaps one in the new x-y plane."""
    table = card.table(6)
    if not len(table):
        scope.system = RigidMotion()
        return
    origin, on_axis = table[0, :3], table[0, 3:]
    x = on_axis - origin if len(card.rows[0]) > 3 else np.array([1.0, 0, 0])
    if len(table) > 1:
        z = np.cross(x, table[1, :3] - origin)
    else:
        x[2], z = 0, np.array([0, 0, 1.0])
    axes = np.array([x, np.cross(z, x), z])
    if not axes.any(axis=1).all():
        raise InputError("the points of a *SYSTEM do not span a plane")
    scope.system = RigidMotion(axes / np.linalg.norm(axes, axis=1, keepdims=True), origin)


def read_ngen(card: Card, scope: Scope) -> None:
    """*NGEN puts nodes between two others, along a line, a circle or a parabola."""
    line = card.choice("LINE", "L", "C", "P")
    for row in card.table(10):
        first, last, step, third = row[:4].astype(int)
        intervals, rest = divmod(abs(last - first), abs(step) or 1)
        if rest or not intervals:
            raise InputError(f"*NGEN cannot go from node {first} to node {last} in steps of {step or 1}")
        card.check_count(intervals)
        start, end = scope.points_of(scope.keys(np.array([first, last])))
        extra = scope.points_of(scope.keys(row[3:4]))[0] if third else _in_part(row[None, 4:7], card, scope)[0]
        t = np.linspace(0, 1, intervals + 1)[:, None]
        points = start + t * (end - start)
        if line == "P":
            points += 4 * t * (1 - t) * (extra - (start + end) / 2)
        elif line == "C":
            points = extra + _arc(start - extra, end - extra, row[7:] @ scope.system.axes, t)
        points[[0, -1]] = start, end
        labels = first + (last - first) // intervals * np.arange(intervals + 1)
        _add_nodes(card, scope, scope.keys(labels), points)


def read_nfill(card: Card, scope: Scope) -> None:
    """*NFILL joins the nodes of two sets in pairs by lines of nodes. Each interval is the previous one over BIAS."""
    card.refuse_options("SINGULAR", "TWOSTEP")
    bias = float(card.options.get("BIAS", 1))
    for first_set, last_set, count, *rest in card.rows:
        intervals, step = int(count), int(rest[0]) if rest else 1
        firsts, lasts = scope.ordered_nodes(first_set), scope.ordered_nodes(last_set)
        pairs = min(len(firsts), len(lasts))
        card.check_count(intervals * pairs)
        starts, ends = scope.points_of(firsts[:pairs]), scope.points_of(lasts[:pairs])
        distances = np.cumsum(bias ** -np.arange(intervals))
        shares = distances[:-1, None, None] / distances[-1]
        keys = firsts[:pairs] + step * np.arange(1, intervals)[:, None]
        _add_nodes(card, scope, keys.ravel(), (starts + shares * (ends - starts)).reshape(-1, 3))
        scope.extend("NSET", card.options.get("NSET"), np.r_[firsts, lasts])


def _add_nodes(card: Card, scope: Scope, keys: Ints, points: Floats) -> None:
    scope.add_nodes(keys, points)
    scope.extend("NSET", card.options.get("NSET"), keys)


def _in_part(coordinates: Floats, card: Card, scope: Scope) -> Floats:
    """The points (n, 3) of the part that rectangular, cylindrical or spherical coordinates stand for."""
    kind = card.choice("SYSTEM", "R", "RC", "C", "S")
    if kind in ("C", "S"):
        radius, angle, height = coordinates.T
        if kind == "S":
            latitude = np.radians(height)
            radius, height = radius * np.cos(latitude), radius * np.sin(latitude)
        coordinates = np.column_stack([radius * np.cos(np.radians(angle)), radius * np.sin(np.radians(angle)), height])
    return scope.system.place(coordinates)


def _arc(start: Floats, end: Floats, normal: Floats, t: Floats) -> Floats:
    """Points at `t` (n, 1) of an arc about the origin. It turns about the `normal` or, if that is 0, the short way."""
    radii = np.linalg.norm([start, end], axis=1)
    if not normal.any():
        normal = np.cross(start, end)
    if not normal.any() or np.ptp(radii) > _SAME_RADIUS * radii.max():
        raise InputError("an arc of *NGEN needs two ends equally far from its centre, and a normal from 180° on")
    x = start / radii[0]
    y = np.cross(normal, x)
    y /= np.linalg.norm(y)
    sweep = np.arctan2(end @ y, end @ x) % (2 * np.pi) or 2 * np.pi
    return (radii[0] + t * (radii[1] - radii[0])) * (np.cos(sweep * t) * x + np.sin(sweep * t) * y)


def read_element(card: Card, scope: Scope) -> None:
    card.refuse_options("FILE", "OFFSET")
    vertices, columns = _element_type(card)
    # The nodes of one element may go on in the next line.
    table = np.array(card.text.replace(",", " ").split(), int).reshape(-1, len(columns) + 1)
    keys = scope.keys(table)
    _add_elements(card, scope, ElementBlock(keys[:, 0], keys[:, 1:][:, columns], vertices))


def read_elgen(card: Card, scope: Scope) -> None:
    """*ELGEN repeats an element in up to three directions, each with a count and a step for nodes and for elements."""
    for row in card.table(10).astype(int):
        counts, node_steps, element_steps = np.where(row[1:] == 0, 1, row[1:]).reshape(3, 3).T
        card.check_count(math.prod(counts.tolist()))
        (key,) = scope.keys(row[:1])
        block = next((block for block in scope.blocks if key in block.keys), None)
        if block is None:
            raise InputError(f"*ELGEN repeats element {row[0]} before it is defined")
        nodes = block.nodes[block.keys == key][0]
        # The first of these is the element itself. The first direction runs fastest.
        repeats = np.indices(counts[::-1].tolist()).reshape(3, -1).T[1:, ::-1]
        _add_elements(
            card,
            scope,
            ElementBlock(key + repeats @ element_steps, nodes + (repeats @ node_steps)[:, None], block.vertices),
        )
        scope.extend("ELSET", card.options.get("ELSET"), np.array([key]))


def _add_elements(card: Card, scope: Scope, block: ElementBlock) -> None:
    scope.blocks.append(block)
    scope.extend("ELSET", card.options.get("ELSET"), block.keys)


def _element_type(card: Card) -> tuple[int, list[int]]:
    """The number of vertices of the card's element type, and the order of its nodes that puts them first."""
    name = card.options["TYPE"].upper()
    if (match := _SOLID.match(name)) and int(match[1]) in SOLID_OF_NODES:
        return SOLID_OF_NODES[int(match[1])], list(range(int(match[1])))
    if match := _PLANAR.match(name):
        size = int(match[1])
        return 3 if size in (3, 6) else 4, list(range(size))
    rows = card.rows
    size = len(rows[0]) - 1 if rows else 2
    if _LINE.match(name):
        return 2, [0, 2, 1] if size == 3 else list(range(size))
    if size > 2:
        raise InputError(f"it has elements of the type {name}, which is not known")
    return 0, list(range(size))  # masses, springs and connectors


def read_nset(card: Card, scope: Scope) -> None:
    if "ELSET" in card.options:
        members = _nodes_of(_source(card, scope).resolve("ELSET", card.options["ELSET"]), scope)
    else:
        members = _members("NSET", card, scope)
    scope.extend("NSET", card.options["NSET"], members, is_shown="INTERNAL" not in card.options)
    scope.named(card.options["NSET"]).is_sorted = "UNSORTED" not in card.options


def read_elset(card: Card, scope: Scope) -> None:
    members = _members("ELSET", card, scope)
    entry = scope.named(card.options["ELSET"])
    entry.is_pair = entry is scope.last_node_set and (entry.is_pair or "ELSET" not in entry.sets)
    scope.extend("ELSET", card.options["ELSET"], members, is_shown="INTERNAL" not in card.options)


def read_surface(card: Card, scope: Scope) -> None:
    surface_type = in_full(card.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE", "CUTTINGSURFACE"))
    if surface_type == "CUTTINGSURFACE" or card.options.keys() & {"COMBINE", "CROP"}:
        name = card.options.get("NAME", "")
        warn("abaqus-derived-surface", f"the surface '{name}' is combined, cropped or cut, and names no boundary here")
        return
    if surface_type not in ("ELEMENT", "NODE"):  # a rigid body, which is no part of the mesh
        return
    named = scope.named(card.options.get("NAME", ""))
    for members, *rest in card.rows:
        side = rest[0].upper() if rest else ""
        if surface_type == "NODE":
            named.surface_nodes.append(scope.resolve("NSET", members))
        elif not side:
            named.surface_sides.append((scope.resolve("ELSET", members), FREE_SIDES))
        elif re.fullmatch("[SE][1-6]", side):
            named.surface_sides.append((scope.resolve("ELSET", members), int(side[1]) - 1))


def _source(card: Card, scope: Scope) -> Scope:
    """The scope whose labels and names the card uses."""
    return scope.instance(card.options["INSTANCE"]) if "INSTANCE" in card.options else scope


def _members(kind: SetKind, card: Card, scope: Scope) -> Ints:
    source = _source(card, scope)
    if "GENERATE" in card.options:
        table = card.table(3)
        table[table[:, 2] == 0, 2] = 1
        card.check_count(np.maximum((table[:, 1] - table[:, 0]) // table[:, 2] + 1, 0).sum())
        ranges = [np.arange(first, last + 1, step) for first, last, step in table.astype(int)]
        return source.keys(np.concatenate([np.empty(0, int), *ranges]))
    words = [word for row in card.rows for word in row if word]
    labels = np.array([word for word in words if word.isdigit()], int)
    sets = [source.resolve(kind, word) for word in words if not word.isdigit()]
    card.check_count(sum(map(len, sets)))
    return np.concatenate([source.keys(labels), *sets])


def _nodes_of(elements: Ints, scope: Scope) -> Ints:
    blocks = [block for owner in (scope, *scope.instances.values()) for block in owner.blocks]
    return np.unique(np.concatenate([block.nodes[np.isin(block.keys, elements)].ravel() for block in blocks]))
