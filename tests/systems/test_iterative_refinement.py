"""Iterative refinement on small matrices, with inverses that are wrong in known ways."""

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.systems.iterative_refinement import refine

SIZE = 30


def soft_modes(dtype):
    """A matrix, an inverse that is far off in three modes, and a solution. Plain refinement diverges on them."""
    rng = np.random.default_rng(0)
    modes, stiffness = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0], np.linspace(1, 5, SIZE)
    exact = rng.normal(size=SIZE)
    if dtype is complex:
        stiffness, exact = stiffness + 1j * stiffness[::-1], exact + 1j * exact[::-1]
    misjudged = stiffness * np.r_[0.01, 30, -2, np.ones(SIZE - 3)]
    return modes * stiffness @ modes.T, modes / misjudged @ modes.T, exact


@pytest.mark.parametrize("dtype", [float, complex])
def test_gmres_finds_the_modes_that_the_inverse_misjudges(dtype):
    matrix, inverse, exact = soft_modes(dtype)
    load = matrix @ exact
    assert refine(matrix.dot, inverse.dot, inverse @ load, load)[0] == pytest.approx(exact, abs=1e-10)


def refined_with_noise(level):
    rng, exact = np.random.default_rng(0), 293 + np.linspace(0, 1, SIZE)

    def product(vector):
        return vector * (1 + level / 293 * rng.uniform(-1, 1, SIZE))

    return refine(product, np.copy, exact, exact)[0] - exact


def test_noise_in_the_residual_is_reported_at_its_size():
    assert np.abs(refined_with_noise(1e-8)).max() < 1e-7
    with pytest.warns(vt.VemtrimWarning, match=r"uncertain by about \de-04"):
        assert 1e-4 < np.abs(refined_with_noise(3e-4)).max() < 1e-3
    with pytest.raises(vt.SolverError, match="round-off swamps"):
        refined_with_noise(0.3)


def test_the_tail_holds_what_the_values_cannot():
    values = np.array([1.0, 2.0])
    improved, tail = refine(lambda vector: vector - values, np.copy, values, np.array([1e-20, 0]))
    assert (improved == values).all() and tail.tolist() == [1e-20, 0]
