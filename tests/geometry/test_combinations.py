import pickle

import numpy as np
import pytest
import shapely

import vemtrim as vt
from vemtrim.geometry import Curves, Drawing, Face, Fill
from vemtrim.geometry.planar import arrangement


def random_operand(rng, region=None):
    """A triangle, and the same for shapely."""
    corners = rng.random(2) + rng.uniform(-1, 1, (3, 2)) * rng.choice([0.1, 1])
    return vt.Polygon(corners, region=region), shapely.Polygon(corners)


@pytest.mark.parametrize("seed", range(6))
def test_a_list_of_steps_gives_the_regions_that_shapely_does(seed):
    rng = np.random.default_rng(seed)
    domain, whole, painted = vt.Rectangle((0, 0), (1, 1)), shapely.box(0, 0, 1, 1), {}
    for step, operation in enumerate(rng.choice(list("|-&p"), 10, p=[0.3, 0.3, 0.1, 0.3])):
        shape, twin = random_operand(rng)
        if operation == "|":
            domain, whole = domain | shape, whole | twin
        elif operation == "-":
            domain, whole = domain - shape, whole - twin
        elif operation == "&":
            domain, whole = domain & shape, whole & twin
        else:
            domain = domain.with_region(f"patch {step}", shape)
            painted = {name: part - twin for name, part in painted.items()} | {f"patch {step}": twin}
        painted = {name: part & whole for name, part in painted.items()}
    outline = domain.outline()
    assert domain.area == pytest.approx(whole.area, abs=1e-9)
    areas = dict(zip(outline.region_names, outline.region_areas[2:]))
    assert areas == pytest.approx({name: part.area for name, part in painted.items()}, abs=1e-9)


def test_the_smallest_region_wins_in_either_order():
    matrix, fibre = vt.Rectangle((0, 0), (2, 2), region="matrix"), vt.Disk((1, 1), 0.5, region="fibre")
    for outline in (matrix | fibre).outline(), (fibre | matrix).outline():
        assert outline.region_areas[2 + outline.region_names.index("fibre")] == pytest.approx(np.pi / 4)


def test_a_thousand_steps_meet_no_recursion_limit():
    disks = [vt.Disk((k % 40 + 0.5, k // 40 + 0.5), 0.3) for k in range(1200)]
    plate = painted = vt.Rectangle((0, 0), (40, 30))
    union = disks[0]
    for disk in disks:
        plate, painted, union = plate - disk, painted.with_region("fibre", disk), disk | union
    area = 1200 * np.pi * 0.09
    assert pickle.loads(pickle.dumps(plate)).at(1).area == pytest.approx(1200 - area, rel=1e-11)
    assert [painted.outline().region_areas[2], union.area] == pytest.approx([area, area], rel=1e-11)


def test_domains_made_from_one_domain_are_independent():
    base = vt.Rectangle((0, 0), (4, 1)) - vt.Rectangle((0, 0), (1, 1))
    shorter, longer = base - vt.Rectangle((3, 0), (4, 1)), base | vt.Rectangle((4, 0), (6, 1))
    assert [base.area, shorter.area, longer.area, (base | base).area] == pytest.approx([3, 2, 5, 3])


def test_a_disk_too_small_for_its_place_is_refused_where_it_is_made():
    with pytest.raises(vt.InputError, match="no extent"):
        vt.Disk((1e9, 0), 1e-9)


STAR = np.exp(0.8j * np.pi * np.arange(5)).view(float).reshape(-1, 2)


@pytest.mark.parametrize("missed", [slice(None), slice(1), slice(-1, None)], ids=["all", "first", "last"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: vt.Disk((0, 0), 1) | vt.Disk((1.1, 0.2), 0.7),
        lambda: vt.Disk((0, 0), 1) & vt.Disk((1.699, 0.02), 0.7),
        lambda: vt.Rectangle((0, 0), (1, 1)) - vt.Disk((1, 0.4), 1e-3).moved(angle=0.1, about=(1, 0.4)),
        lambda: vt.Rectangle((0, 0), (1, 1)) - vt.Rectangle((0.5, 0.5), (2, 0.5 + 1e-6)),
        lambda: vt.Rectangle((0, 0), (1, 1)).with_region("a", vt.Polygon([(0.5, 0.99), (2, 3), (0, 3)])),
        lambda: Drawing([Face(Curves.polyline(STAR, closed=True), fill=Fill.EVEN_ODD)]),
    ],
)
def test_a_missed_crossing_is_an_error(monkeypatch, make, missed):
    make().outline()
    find, blind_spots = arrangement._cross_edges, []

    def half_blind(graph, *pairs):
        found = find(graph, *pairs)
        points = graph.arcs[found[0]].at(found[1])
        if not blind_spots:
            blind_spots.extend(points[missed])
        seen = [all(np.hypot(*(point - spot)) > 1e-8 for spot in blind_spots) for point in points]
        return tuple(array[np.array(seen, bool)] for array in found)

    monkeypatch.setattr(arrangement, "_cross_edges", half_blind)
    with pytest.raises(vt.VemtrimError, match="a crossing was missed"):
        make().outline()
