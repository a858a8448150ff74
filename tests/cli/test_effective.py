import numpy as np
import pytest

HOLES = "run --levelset 0.3-r --box -0.5 -0.5 0.5 0.5 --effective"


def test_a_square_array_of_holes_has_rayleighs_conductivity_inside_its_bar(vemtrim):
    f, s = 0.09 * np.pi, vemtrim.json(f"{HOLES} --diffusion 50 --accuracy 1e-3")
    exact = 50 * (1 - 2 * f / (1 + f - 0.305827 * f**4 / (1 - 1.402958 * f**8) - 0.013362 * f**8))
    assert (np.abs(s["effective"] - exact * np.eye(2)) <= s["uncertainty"]["effective"]).all()
    assert s["effective_sides"] == "periodic"


def test_a_full_block_has_its_own_stiffness(vemtrim):
    s = vemtrim.json("run --levelset -1 --box 0 0 0 2 1 1 --dim 3 --h 0.5 --young 2.5 --poisson 0.25 --effective")
    assert s["effective"] == pytest.approx(np.diag([2, 2, 2, 1, 1, 1]) + np.pad(np.ones((3, 3)), (0, 3)), abs=1e-9)


@pytest.mark.parametrize("other", ["--source 1", "--dirichlet left 0", "--axisymmetric", "--modes 2"])
def test_loads_and_conditions_are_refused(vemtrim, other):
    assert f"does not go with {other.split()[0]}" in vemtrim(f"{HOLES} {other}", status=2).output
