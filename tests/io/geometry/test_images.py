import numpy as np
import pytest
from micrographs import KINDS, as_seen, disks
from PIL import Image
from pytest import approx
from scipy.spatial import KDTree

from vemtrim import trim
from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.io.geometry import read_geometry

COVER, CENTRES, RADII = disks(300, 12, 30)
AREA = np.pi * (RADII**2).sum()


@pytest.fixture
def trace(tmp_path):
    def trace(pixels, name="a.png", **options):
        Image.fromarray(pixels).save(tmp_path / name)
        return read_geometry(tmp_path / name, **options)

    return trace


@pytest.mark.parametrize("kind", KINDS)
def test_disks_are_smooth_and_finer_than_a_pixel(trace, kind):
    domain = trace(KINDS[kind](COVER))
    assert domain.area == approx(AREA, rel=1e-3)
    arcs = domain.outline().curves.arcs
    distance, disk = KDTree(CENTRES).query(arcs.at(0.5))
    assert np.abs(distance - RADII[disk]).max() < (0.15 if kind in ("shaded", "blurred") else 0.4)
    assert len(arcs) < 30 * len(RADII)


def test_rectangles_keep_their_corners_and_the_rim_is_named(trace, lengths):
    pixels = np.full((30, 40), 255, np.uint8)
    pixels[10:, :25] = 0
    domain = trace(pixels)
    assert (domain.area, domain.bounds) == (500, (0, 0, 25, 20))
    assert lengths(domain) == {"bottom": 25, "left": 20}


@pytest.mark.parametrize("kind", ["mask", "shaded"])
def test_grey_levels_are_regions(trace, regions, kind):
    cover = np.rint(COVER) if kind == "mask" else COVER
    pixels = np.hstack([as_seen(cover, dark=0, light=240), as_seen(cover, dark=110, light=240)])
    domain = trace(pixels, all_faces=True)
    assert regions(domain) == approx({"grey_0": AREA, "grey_110": AREA, "grey_240": 180_000 - 2 * AREA}, rel=1e-3)
    assert trim(domain, h=20).area == approx(180_000)
    with pytest.warns(VemtrimWarning, match=r"levels 0, 110, 240.*threshold=.*all_faces=True"):
        assert trace(pixels).area == approx(2 * AREA, rel=1e-3)


@pytest.mark.parametrize("threshold", [51, 0.2])
def test_the_threshold_is_a_grey_level_or_a_share_of_white(trace, threshold):
    y, x = np.mgrid[:100, :100] - 49.5
    cone = np.rint(3 * np.hypot(x, y)).astype(np.uint8)
    assert trace(cone, threshold=threshold).area == approx(np.pi * 17**2, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("a.tif", np.rint(50_000 - 40_000 * COVER).astype(np.uint16)),
        ("a.tif", (1 - COVER).astype(np.float32)),
        ("a.png", np.dstack([0 * COVER, 0 * COVER, 0 * COVER + 99, 255 * COVER]).astype(np.uint8)),
        ("a.png", COVER < 0.5),
        ("a.jpg", as_seen(COVER)),
    ],
    ids=["16 bits", "floats", "transparent", "1 bit", "JPEG"],
)
def test_kinds_of_pixel(trace, name, pixels):
    assert trace(pixels, name).area == approx(AREA, rel=1e-3)


def test_specks_are_left_out_with_a_warning(trace):
    pixels = as_seen(np.rint(COVER))
    pixels[2, [2, 9]] = pixels.min()
    with pytest.warns(VemtrimWarning, match=r"2 in all, first in pixel \(2, 297\)"):
        assert len(trace(pixels).outline().polygon(0.1).geoms) == len(RADII)


def test_bad_images_are_refused(trace, read, tmp_path):
    with pytest.raises(InputError, match="blank"):
        trace(np.zeros((9, 9), np.uint8))
    with pytest.raises(InputError, match=r"parts nothing.* 60 to 200"):
        trace(as_seen(COVER), threshold=20)
    with pytest.raises(InputError, match="cut short"):
        read("b.png", (tmp_path / "a.png").read_bytes()[:2000])
    # These files end after their headers, so the refusal cannot have waited for the pixels.
    for side in (8000, 11_000, 90_000):
        with pytest.raises(InputError, match="the limit is 50 million"):
            read("a.pgm", f"P5 {side} {side} 255 ")
