import re

import pytest

import vemtrim as vt

PLATE = vt.Rectangle((0, 0), (2, 1))


@pytest.mark.parametrize(
    ("domain", "what"),
    [
        (PLATE - vt.Disk((0.55, 0.45), 0.03), r"a hole near \(0\.5\d*, 0\.4"),
        (PLATE | vt.Disk((2.55, 0.45), 0.03), r"a piece near \(2\.5\d*, 0\.4"),
        (PLATE - vt.Rectangle((0.53, 0.2), (0.56, 2)), r"thin wall, slit or tip near \(0\.5"),
        (PLATE | vt.Rectangle((0.53, 0.2), (0.56, 2)), r"thin wall, slit or tip near \(0\.5"),
    ],
)
def test_a_loss_says_what_where_and_which_h_resolves_it(domain, what):
    with pytest.warns(vt.VemtrimWarning, match=what):
        (message,) = vt.trim(domain, h=0.1, corners="hull").warnings
    with pytest.raises(vt.InputError, match=what):
        vt.trim(domain, h=0.1, corners="hull", strict=True)
    fine, faithful = (
        vt.trim(domain, h=float(re.search(r"h ≤ (\S+)", message)[1]), corners="hull"),
        vt.trim(domain, h=0.1),
    )
    assert (fine.holes, fine.components, fine.warnings) == (faithful.holes, faithful.components, ())


def test_interfaces_are_reported():
    with pytest.warns(vt.VemtrimWarning, match="interfaces"):
        vt.trim(PLATE.with_region("core", vt.Disk((1, 0.5), 0.3)), h=0.1, corners="hull")
