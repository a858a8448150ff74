"""A warning in a loop is given once, and advises in the terms in which the problem was posed."""

import warnings

import pytest
import ufl
from click.testing import CliRunner

import vemtrim as vt
from vemtrim.cli import main
from vemtrim.exceptions import collected_warnings, option, warn


def time_loop():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.25))
    for step in range(3):
        vt.solve(vt.elliptic(V, convection=(100 + 10 * step, 0), source=f"x + {step}"), [vt.DirichletBC(V, 0)])


@pytest.mark.parametrize(
    ("action", "count"), [("default", 1), ("default", 1), ("once", 1), ("always", 3), ("ignore", 0)]
)
def test_a_loop_with_changing_numbers(action, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter(action, vt.VemtrimWarning)
        time_loop()
    assert [warning.message.code for warning in caught] == ["peclet"] * count


def test_errors_and_collected_warnings_come_every_time():
    for _ in range(2):
        with warnings.catch_warnings(action="error"), pytest.raises(vt.VemtrimWarning):
            time_loop()
    with warnings.catch_warnings(action="default"), collected_warnings() as notices:
        time_loop()
    assert len(set(notices)) == 3


def test_other_codes_and_lines_and_what_a_filter_hid_are_still_given():
    with warnings.catch_warnings(record=True, action="default") as caught:
        warnings.filterwarnings("ignore", "step 0")
        for step, code in enumerate(["peclet", "peclet", "peclet", "round-off"]):
            warn(code, f"step {step}")
        warn("peclet", "elsewhere")
    assert [str(warning.message) for warning in caught] == ["step 1", "step 3", "elsewhere"]


def test_advice_is_in_the_terms_of_the_caller():
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), 0.5), (2,))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    with pytest.raises(vt.InputError, match="DirichletBC") as error:
        vt.solve(ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) * ufl.dx == v[0] * ufl.dx)
    assert "--" not in str(error.value)
    line = "run --levelset r-1 --box -2 -2 2 2 --h 0.5 --young 1 --poisson 0.3 --body-force 1 0"
    output = CliRunner().invoke(main, line.split()).output
    assert "--displace" in output and "DirichletBC" not in output


def test_an_option_is_spelt_as_its_user_writes_it():
    asked = "[option('min_area', 0.5), option('layers', 'cut line'), option('all_faces', True), option('heal')]"
    assert eval(asked, {"option": option}) == ["min_area=0.5", "layers='cut line'", "all_faces=True", "heal="]
    from_command = eval(asked, {"option": option, "__name__": "vemtrim.cli.main"})
    assert from_command == ["--min-area 0.5", "--layer 'cut line'", "--all-faces", "--heal"]
