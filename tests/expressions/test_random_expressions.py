"""The parser and the compiler against UFL's own evaluation, on seeded random expressions.

Each expression is drawn as a text and, apart from the parser, as a UFL tree. UFL evaluates the tree point by point.
"""

import math
import operator
import random

import numpy as np
import pytest
import ufl

import vemtrim as vt

TIME = 0.7
POINTS = np.random.default_rng(0).uniform(0.1, 1.9, (4, 2)) - (1, 0)
# A and B stand for subexpressions. Arguments are kept inside each function's domain, and results of moderate size.
UNARY = {
    **{f"{name}(A)": getattr(ufl, name) for name in ("sin", "cos", "atan", "tanh", "erf")},
    **{f"{name}(sin(A))": lambda a, f=name: getattr(ufl, f)(ufl.sin(a)) for name in ("tan", "exp", "sinh", "cosh")},
    **{f"{name}(cos(A) / 2)": lambda a, f=name: getattr(ufl, f)(ufl.cos(a) / 2) for name in ("asin", "acos")},
    "sqrt(1 + (A)^2)": lambda a: ufl.sqrt(1 + a**2),
    "log(2 + sin(A))": lambda a: ufl.ln(2 + ufl.sin(a)),
    "log10(1 + (A)²)": lambda a: ufl.ln(1 + a**2) / math.log(10),
    "abs(A - 0.37)": lambda a: abs(a - 0.37),
    "sign(A - 0.37)": lambda a: ufl.sign(a - 0.37),
    "-(A)^2": lambda a: -(a**2),
    "2^-cos(A)^2": lambda a: 2 ** -(ufl.cos(a) ** 2),
}
BINARY = {
    "A + B": operator.add,
    "A - (B)": operator.sub,
    "(A) * (B)": operator.mul,
    "1 - (A) - (B) * 3": lambda a, b: 1 - a - b * 3,
    "(A) / (2 + sin(B)) / 4 * 3": lambda a, b: 0.75 * a / (2 + ufl.sin(b)),
    "(2 + cos(A)) ** sin(B)": lambda a, b: (2 + ufl.cos(a)) ** ufl.sin(b),
    "pow(2 + sin(A), cos(B))": lambda a, b: (2 + ufl.sin(a)) ** ufl.cos(b),
    "atan2(A, 2 + sin(B))": lambda a, b: ufl.atan(a / (2 + ufl.sin(b))),
    "hypot(A, 2 + sin(B))": lambda a, b: ufl.sqrt(a**2 + (2 + ufl.sin(b)) ** 2),
    "min(A, B + 0.013)": lambda a, b: ufl.min_value(a, b + 0.013),
    "max(A, 0.37, B + 0.013)": lambda a, b: ufl.max_value(ufl.max_value(a, 0.37), b + 0.013),
}
# The odd numbers keep the two sides of a comparison from being equal but for round-off.
CONDITIONS = {
    "A < B + 0.013": lambda a, b: ufl.lt(a, b + 0.013),
    "A >= 0.37 or B <= 0.41": lambda a, b: ufl.Or(ufl.ge(a, 0.37), ufl.le(b, 0.41)),
    "not A > 0.37 and B > 0.41": lambda a, b: ufl.And(ufl.le(a, 0.37), ufl.gt(b, 0.41)),
    "0.37 < A <= B + 0.53": lambda a, b: ufl.And(ufl.lt(0.37, a), ufl.le(a, b + 0.53)),
    "(A > 0.37) & (B != 0.41) | (B == 0.41)": lambda a, b: ufl.gt(a, 0.37),
}


@pytest.fixture(scope="module")
def space():
    return vt.FunctionSpace(vt.trim(vt.Rectangle((-1, 0), (1, 2)), 1), time=TIME)


def draw(rng, x, depth):
    """A text and the tree that it stands for."""
    if not depth:
        # The zero and the one reach the compiler's simplifications.
        leaves = {"0": 0, "1": 1, "2.5e-1": 0.25, "pi": math.pi, "e": math.e, "t": TIME}
        varying = {"x": x[0], "y": x[1], "r": ufl.sqrt(ufl.dot(x, x)), "theta": math.pi / 2 - ufl.atan(x[0] / x[1])}
        text, tree = rng.choice(list((leaves if rng.random() < 0.25 else varying).items()))
        return text, ufl.as_ufl(tree)
    table = rng.choices([UNARY, BINARY, CONDITIONS], [3, 4, 1])[0]
    pattern, build = rng.choice(list(table.items()))
    texts, trees = zip(*(draw(rng, x, rng.randrange(depth // 2, depth)) for _ in range(1 + (table is not UNARY))))
    text, tree = pattern.translate(str.maketrans(dict(zip("AB", texts)))), build(*trees)
    if table is CONDITIONS:
        (yes_text, yes), (no_text, no) = draw(rng, x, depth - 1), draw(rng, x, depth - 1)
        return f"where({text}, {yes_text}, {no_text})", ufl.conditional(tree, yes, no)
    return text, tree


def assert_agree(space, ours, theirs, label):
    wanted = [[theirs(tuple(point), component=index) for index in np.ndindex(theirs.ufl_shape)] for point in POINTS]
    found = vt.Function(space).sample(POINTS, expression=ours)[0]
    assert np.reshape(found, np.shape(wanted)) == pytest.approx(np.array(wanted, float), rel=1e-10, abs=1e-11), label


@pytest.mark.parametrize("seed", range(4))
def test_values_of_random_formulas(space, seed):
    rng, x = random.Random(seed), ufl.SpatialCoordinate(space.mesh)
    for _ in range(50):
        text, tree = draw(rng, x, 4)
        assert_agree(space, space.expression(text, "the formula"), tree, text)


@pytest.mark.parametrize("seed", range(4, 6))
def test_gradients_of_random_formulas(space, seed):
    rng, x = random.Random(seed), ufl.SpatialCoordinate(space.mesh)
    for _ in range(20):
        text, tree = draw(rng, x, 3)
        assert_agree(space, ufl.grad(space.expression(f"x + {text}", "the formula")), ufl.grad(x[0] + tree), text)


def draw_tensor(rng, x, rank, depth):
    if not depth:
        entries = [draw(rng, x, 1)[1] + x[index % 2] for index in range(2**rank)]
        return ufl.as_tensor(np.array(entries, object).reshape((2,) * rank).tolist())

    def of_rank(rank):
        return draw_tensor(rng, x, rank, depth - 1)

    i, j, k = ufl.indices(3)
    scalars = [
        lambda: ufl.inner(of_rank(2), of_rank(2)),
        lambda: ufl.det(of_rank(2)),
        lambda: ufl.tr(of_rank(2)),
        lambda: of_rank(1)[i] * of_rank(2)[i, j] * of_rank(1)[j],
    ]
    vectors = [
        lambda: of_rank(2) * of_rank(1),
        lambda: ufl.dot(of_rank(1), of_rank(2)),
        lambda: ufl.perp(of_rank(1)) * of_rank(0),
        lambda: of_rank(2)[1, :] - of_rank(2)[:, 0] / (2 + ufl.sin(of_rank(0))),
    ]
    matrices = [
        lambda: ufl.outer(of_rank(1), of_rank(1)),
        lambda: ufl.sym(of_rank(2)) + ufl.skew(of_rank(2)).T,
        lambda: ufl.dev(of_rank(2)) * ufl.inv(of_rank(2) + 20 * ufl.Identity(2)),
        lambda: ufl.as_tensor(of_rank(2)[i, k] * of_rank(2)[j, k], (j, i)),
        lambda: ufl.conditional(ufl.lt(x[0], 0), of_rank(2), ufl.cofac(of_rank(2))),
    ]
    return rng.choice([scalars, vectors, matrices][rank])()


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_random_tensor_algebra(space, rank):
    rng, x = random.Random(rank), ufl.SpatialCoordinate(space.mesh)
    for _ in range(12):
        tree = draw_tensor(rng, x, rank, 2)
        assert_agree(space, tree, tree, tree)
