"""What a solve has found, as rows of a label and a text."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from vemtrim.cases.options.values import STRESSES
from vemtrim.exceptions import place

Rows = Iterator[tuple[str, str]]
# In a list of like numbers, one under this share of the largest is round-off.
_NOISE = 1e-10


def result_rows(s: Mapping[str, Any]) -> Rows:
    """The (label, text) rows of the summary `s`. A row without a text is to be left out."""
    asked = s.get("problem", {})
    if "stresses" in s:
        yield from labelled("probes", _elastic_probes(s))
    elif "probes" in s:
        values = _entries(s, "probes", 8, noise=0)
        yield from labelled("probes", [f"{u} at {place(point)}" for u, point in zip(values, asked["probes"])])
    if "integrals" in s:
        values = _entries(s, "integrals", 8, noise=0)
        yield from labelled("integrals", [f"{value} of {text}" for value, text in zip(values, asked["integrands"])])
    if "eigenvalues" in s:
        yield from labelled("modes", _modes(s))
    if "max_von_mises" in s:
        yield "largest", f"displacement {_extreme(s, 'max')}"
        yield "", f"von Mises stress {_extreme(s, 'max_von_mises')}"
        if doubt := s["peak_doubts"].get("max_von_mises"):
            remedy = "use --accuracy" if "area" in s else "refine there with --size, or choose a smaller --h"
            advice = f"; {remedy}" if doubt["code"] == "peak-unresolved" else ""
            yield "", f"but the stress {doubt['text']}{advice}"
    elif "max" in s:
        yield "u", f"{_entries(s, 'min', 6)} to {_entries(s, 'max', 6)}; {_places_of_range(s)}"
    if "stress_intensity" in s:
        yield from labelled("crack tips", _crack_tips(s))
    if "fluxes" in s:
        yield "flux out", ", ".join(f"{name} {text}" for name, text in _fluxes(s).items())
    if "reactions" in s:
        named = _entries(s, "reactions", 6)
        yield from labelled("reactions", [f"{name}: {_vector(force)}" for name, force in named.items()])
    yield "error", _errors(s)


def _fluxes(s: Mapping[str, Any]) -> dict[str, str]:
    """Those of the conditions, then those of other named sides. The rest has only what its conditions let through."""
    largest = max(map(abs, s["condition_fluxes"].values()), default=0)
    of_conditions, of_sides = (_entries(s, key, 6, 1e-11, largest) for key in ("condition_fluxes", "fluxes"))
    labels = {(f"'{where}'" if set(where) & set("<>=") else where): text for where, text in of_conditions.items()}
    return labels | {name: text for name, text in of_sides.items() if name and name not in of_conditions}


def _places_of_range(s: Mapping[str, Any]) -> str:
    return f"lowest at {_place_of(s, 'min')}, highest at {_place_of(s, 'max')}"


def _errors(s: Mapping[str, Any]) -> str:
    measured = "" if s.get("error_h1") is None else f"H¹ {s['error_h1']:.4e}, L² {s['error_l2']:.4e}; "
    # The two agree in plain diffusion, and there the familiar one is named.
    energy = s.get("estimator_energy") or 0
    is_energy = float(f"{energy:.2e}") > float(f"{s['estimator']:.2e}")
    estimated = f"energy {energy:.2e}" if is_energy else f"H¹ {s['estimator']:.2e}"
    return f"{measured}estimated {estimated} (relative)"


def _extreme(s: Mapping[str, Any], key: str) -> str:
    return f"{_entries(s, key, 6)} at {_place_of(s, key)}"


def _place_of(s: Mapping[str, Any], key: str) -> str:
    # The mesh's largest value need not lie at the point where the true one is infinite.
    dim = len(point := s.get("unbounded", {}).get(key) or s["places"][key])
    # The place of a smooth peak is known to about half the digits of its value.
    blur = _NOISE**0.5 * min(high - low for low, high in zip(s["bounds"][:dim], s["bounds"][dim:]))
    return place(value if abs(value) > blur else 0.0 for value in point)


def _elastic_probes(s: Mapping[str, Any]) -> list[str]:
    lines = []
    rows = zip(_entries(s, "probes", 8), _entries(s, "stresses", 6), _entries(s, "von_mises", 6))
    for point, (u, sigma, von_mises) in zip(s["problem"]["probes"], rows):
        components = ", ".join(f"{name} {text}" for name, text in zip(_stress_names(len(point)), sigma))
        lines += [f"displacement {_vector(u)} at {place(point)}", f"  {components}; von Mises {von_mises}"]
    return lines


def _crack_tips(s: Mapping[str, Any]) -> list[str]:
    def factors(tips: list[dict[str, Any]]) -> dict[str, Any]:
        return {"factors": [[tip["k1"], tip["k2"]] for tip in tips]}

    tips, bounds = s["stress_intensity"], s.get("uncertainty", {}).get("stress_intensity")
    texts = _entries(factors(tips) | {"uncertainty": factors(bounds) if bounds else {}}, "factors", 4, noise=1e-6)
    advice = [] if bounds or not tips else ["these converge slowly; use --accuracy"]
    return [f"K₁ {k1}, K₂ {k2} at {place(tip['point'])}" for tip, (k1, k2) in zip(tips, texts)] + advice


def _stress_names(dim: int) -> list[str]:
    return [f"σ{name[1:]}" for name in STRESSES[dim]]


def _modes(s: Mapping[str, Any]) -> list[str]:
    texts = [f"eigenvalue {text}" for text in _entries(s, "eigenvalues", 8, noise=0)]
    if "frequencies" in s:
        texts = [f"frequency {own}, {text}" for own, text in zip(_entries(s, "frequencies", 8, noise=0), texts)]
    rigid = "0, a rigid motion" if "frequencies" in s else "0, a constant"
    return [f"{index + 1}: {rigid if index < s['rigid_modes'] else text}" for index, text in enumerate(texts)]


def _entries(s: Mapping[str, Any], key: str, digits: int, noise: float = _NOISE, scale: float = 0) -> Any:
    """A result with a text in place of each number: with its bound if it has one, and else to so many digits.

    What is under the share `noise` of the largest number, or of `scale`, is shown as zero.
    """
    if key in s.get("uncertainty", {}):
        from vemtrim.drivers.adaptive.error_bounds import with_bound

        return _mapped(with_bound, s[key], s["uncertainty"][key])
    sizes = [scale]
    _mapped(lambda value: sizes.append(abs(value or 0)), s[key])
    least = noise * max(sizes)
    return _mapped(lambda x: "outside" if x is None else f"{x if abs(x) > least else 0:.{digits}g}", s[key])


def _mapped(function: Callable[..., Any], first: Any, *others: Any) -> Any:
    """`function` of the numbers in nested lists and dicts of one shape."""
    if isinstance(first, Mapping):
        return {key: _mapped(function, first[key], *(other[key] for other in others)) for key in first}
    if isinstance(first, list):
        return [_mapped(function, *entries) for entries in zip(first, *others)]
    return function(first, *others)


def _vector(texts: list[str]) -> str:
    return f"({', '.join(texts)})"


def labelled(label: str, texts: list[str]) -> Rows:
    """Rows of which the first has the label."""
    return (("" if index else label, text) for index, text in enumerate(texts))
