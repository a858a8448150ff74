import numpy as np
import pytest
import ufl

from vemtrim import InputError
from vemtrim.expressions import PointFunction, parse, parse_number

X, Y = np.array([0.3, -1.2, 2.0]), np.array([0.7, 0.4, -0.5])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2**y", -(X**2) + 2**Y),
        ("2^-x^2", 2 ** -(X**2)),
        ("1/2 * r * sin(4*theta)", np.hypot(X, Y) * np.sin(4 * np.arctan2(Y, X)) / 2),
        ("where(x < y and not y < 0.5, pi, e)", [np.pi, np.e, np.e]),
        ("where(-1 < x < 1, 1, 0)", [1, 0, 0]),
        ("min(x, y, 0) + max(x, y)", np.minimum(np.minimum(X, Y), 0) + np.maximum(X, Y)),
        ("log(abs(x)) + log10(100) + atan2(y, x)", np.log(abs(X)) + 2 + np.arctan2(Y, X)),
        ("sqrt(exp(x)) * tanh(y) - t", np.sqrt(np.exp(X)) * np.tanh(Y) - 1.5),
        ("−x² · π", -(X**2) * np.pi),
        (" + ".join(["x"] * 500), 500 * X),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_values_match_numpy(text, expected):
    assert PointFunction(text, time=1.5)(X, Y) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", "products with"),
        ("", "empty"),
        ("sinn(x)", "did you mean 'sin'"),
        ("z", "unknown name 'z'"),
        ("sin(x, y)", "takes 1 argument"),
        ("x.real", "not allowed"),
        ("[x for x in y]", "not allowed"),
        ("open('file')", "unknown function"),
        ("1/0", "by zero"),
        ("9^9^9^9", "overflows"),
        ("sqrt(-1)", "real"),
        ("2 * (x < 1)", "used as a number"),
        ("sin(" * 60 + "x" + ")" * 60, "nested more than 40"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("x+" * 20_000 + "x", "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_formulas_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_numbers():
    assert parse_number("1/64") == 1 / 64
    assert parse_number("2*t", time=3) == 6
    for text in ("x", "t", "1e999"):
        with pytest.raises(InputError):
            parse_number(text)


def test_derivatives_come_from_ufl():
    laplacian = ufl.div(ufl.grad(parse("exp(x*y) / r")))
    step, f = 1e-4, lambda x, y: np.exp(x * y) / np.hypot(x, y)
    differences = (f(X + step, Y) + f(X - step, Y) + f(X, Y + step) + f(X, Y - step) - 4 * f(X, Y)) / step**2
    assert PointFunction(laplacian)(X, Y) == pytest.approx(differences, rel=1e-5)


@pytest.mark.parametrize("function", [lambda x, y: x * y + 2, lambda x, y, t: x * y + t, lambda x: x[0] * x[1] + 2])
def test_python_functions_of_each_signature(function):
    assert PointFunction(function, time=2)(X, Y) == pytest.approx(X * Y + 2)


@pytest.mark.parametrize(
    ("text", "value"),
    [("3 \u2013 1", 2), ("\u20141e\u22122", -0.01), ("1\u00a0\u2011\u200b4", -3), ("2¹⁰ ÷ 4⁻¹", 4096), ("10²³", 1e23)],
)
def test_printed_signs_are_read(text, value):
    assert parse_number(text) == pytest.approx(value)


def test_a_run_of_superscripts_is_one_exponent():
    assert [*map(parse_number, ["4¹.⁵", "4⁻⁰·⁵", "3³⁻¹", "2²⁺¹", "2²·3²"])] == pytest.approx([8, 0.5, 9, 8, 36])
    with pytest.raises(InputError, match="bad formula"):
        parse_number("2²5")


def test_a_stray_character_is_named():
    with pytest.raises(InputError, match=r"√ \(square root\) is not allowed"):
        parse_number("√2")


def test_parsing_neither_warns_nor_touches_the_warning_filters(monkeypatch, recwarn):
    with monkeypatch.context() as patch:
        patch.delattr("warnings.catch_warnings")
        assert str(parse("x<1and y>1.e0or x>2")) == str(parse("x < 1 and y > 1 or x > 2"))
        with pytest.raises(InputError):
            parse_number(r"'\d'")
    assert not recwarn.list
