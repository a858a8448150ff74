"""Seeded problems that are built to fool an error bar. Each truth is a closed form or a series, never a solve."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ufl
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ellipk, ellipkinc

import vemtrim as vt
from vemtrim.exceptions import collected_warnings


@dataclass(frozen=True)
class Puzzle:
    domain: vt.Domain
    pose: Callable  # from a space to (equation, bcs)
    numbers: dict  # by name, a function of the solution and its true value
    shape: tuple = ()
    slack: float = 1e-9  # the relative uncertainty of the truths
    finest: float = 1e-4  # the tightest accuracy that is asked for


def decades(rng, low, high):
    return float(10 ** rng.uniform(np.log10(low), np.log10(high)))


def peak(field_of):
    def quantity(uh):
        found = vt.largest(field := field_of(uh))
        return vt.Quantity(found.value, place=found.point, largest_of=field)

    return quantity


def probe(x, y):
    return lambda uh: vt.Quantity(uh(x, y), place=(x, y))


HIGHEST = peak(lambda uh: uh)
STEEPEST = peak(lambda uh: ufl.sqrt(ufl.inner(ufl.grad(uh), ufl.grad(uh))))
VON_MISES = peak(lambda uh: vt.von_mises(vt.stress(uh)))


def dam(rng):
    """Two beds on a layer, whose ends lie anywhere. By the conformal map tanh(πz / 2T)."""
    depth = decades(rng, 1e-2, 1e2)
    half, middle, share = depth * decades(rng, 1e-3, 1), depth * rng.uniform(-1, 1), rng.uniform(-0.9, 0.9)
    beds = {1: f"y > {-1e-9 * depth} and x < {middle - half}", 0: f"y > {-1e-9 * depth} and x > {middle + half}"}
    k = np.tanh(np.pi * half / 2 / depth)
    head = 0.5 - ellipkinc(np.arcsin(np.tanh(np.pi * share * half / 2 / depth) / k), k**2) / 2 / ellipk(k**2)
    numbers = {
        "head": (probe(middle + share * half, 0), head),
        "seepage": (lambda uh: vt.assemble(ufl.grad(uh) ** 2 * ufl.dx), ellipk(1 - k**2) / 2 / ellipk(k**2)),
        "highest": (HIGHEST, 1),
    }
    numbers |= {"exit gradient": (STEEPEST, np.inf)} if rng.random() < 0.3 else {}
    domain = vt.Rectangle((-8 * depth, -depth), (8 * depth, 0))
    return Puzzle(
        domain, lambda V: (vt.elliptic(V), [vt.DirichletBC(V, *bed) for bed in beds.items()]), numbers, slack=1e-7
    )


def heated_patch(rng):
    """A flux on a small part of the top of a block, whose bottom is at 293 K. By Fourier's series."""
    width, at, depth = decades(rng, 3e-4, 0.3), rng.uniform(0.2, 0.8), rng.uniform(0.3, 1)
    patch, k = f"y > {depth - 1e-9} and abs(x - {at}) < {width / 2}", np.pi * np.arange(1, 400_000)
    mean = np.cos(k * at) * np.sinc(k * width / 2 / np.pi)
    amplitudes = 2 * mean * np.tanh(k * depth) / k
    numbers = {
        "rise of the patch": (
            lambda uh: vt.assemble((uh - 293) / width * vt.boundary_measure(uh.space, patch)),
            depth + amplitudes @ mean,
        ),
        "rise at a corner": (lambda uh: uh(0, depth) - 293, depth + amplitudes.sum()),
    }
    numbers |= {"flux at its ends": (STEEPEST, np.inf)} if rng.random() < 0.3 else {}

    def pose(V):
        return vt.elliptic(V, neumann={patch: 1 / width}), [vt.DirichletBC(V, 293, "bottom")]

    return Puzzle(vt.Rectangle((0, 0), (1, depth)), pose, numbers, slack=1e-6)


def wire(rng):
    """A wire anywhere in a round shield, up to nearly touching it. By its image charges."""
    radius = decades(rng, 1e-4, 0.5)
    offset, angle = (1 - radius) * (1 - decades(rng, 0.02, 0.9)), rng.uniform(0, 7)
    eta = np.arccosh((1 + radius**2 - offset**2) / 2 / radius)
    # The inner charge lies at `inner` from the shield's centre, and its image at 1 / `inner`.
    middle = (1 + offset**2 - radius**2) / 2 / offset
    inner, nearest = middle - np.sqrt(middle**2 - 1), offset + radius
    field = (1 / (nearest - inner) + 1 / (1 / inner - nearest)) / eta
    centre = offset * np.cos(angle), offset * np.sin(angle)
    domain = vt.Disk((0, 0), 1, name="shield") - vt.Disk(centre, radius, name="wire")
    numbers = {"charge": (lambda uh: vt.fluxes(uh)["shield"], 2 * np.pi / eta), "field": (STEEPEST, field)}
    return Puzzle(
        domain, lambda V: (vt.elliptic(V), [vt.DirichletBC(V, 0, "shield"), vt.DirichletBC(V, 1, "wire")]), numbers
    )


def inclusion(rng):
    """A round inclusion in a uniform field, with its own far field on the boundary."""
    radius, ratio, (x, y) = decades(rng, 1e-4, 0.2), decades(rng, 1e-3, 1e3), rng.uniform(0.25, 0.75, 2)
    far = f"(x - {x}) * (1 + {(1 - ratio) / (1 + ratio) * radius**2} / ((x - {x})^2 + (y - {y})^2))"
    domain = vt.Rectangle((0, 0), (1, 1)).with_region("grain", vt.Disk((x, y), radius))
    numbers = {
        "gradient": (STEEPEST, 2 * max(1, ratio) / (1 + ratio)),
        "drop": (lambda uh: uh(x + radius / 2, y) - uh(x - radius / 2, y), 2 * radius / (1 + ratio)),
    }
    return Puzzle(
        domain, lambda V: (vt.elliptic(V, {"grain": ratio, None: 1}), [vt.DirichletBC(V, far)]), numbers, finest=1e-3
    )


def hot_spot(rng):
    """A small heated region beside a broad warm one. Outside itself each acts as a point source, with its image."""
    radius, power, at = decades(rng, 1e-4, 0.05), decades(rng, 0.1, 1), rng.uniform(0.5, 0.8)
    domain = vt.Disk((0, 0), 1).with_region("broad", vt.Disk((0, 0), 0.3)).with_region("spot", vt.Disk((at, 0), radius))

    def potential(distance, size):
        return -np.log(max(distance, size)) + max(1 - (distance / size) ** 2, 0) / 2

    def exact(x):
        return (potential(abs(x), 0.3) + power * (potential(abs(x - at), radius) + np.log(1 - at * x))) / 2 / np.pi

    spans = (-0.3, 0.3), (at - radius, at + radius)
    tops = [minimize_scalar(lambda x: -exact(x), bounds=span, options={"xatol": 1e-10}).fun for span in spans]
    source = {"broad": 1 / np.pi / 0.3**2, "spot": power / np.pi / radius**2, None: 0}
    numbers = {"highest": (HIGHEST, -min(tops)), "centre": (probe(0, 0), exact(0))}
    return Puzzle(domain, lambda V: (vt.elliptic(V, source=source), [vt.DirichletBC(V, 0)]), numbers, slack=1e-7)


def layered_pipe(rng):
    """Three materials, of which one is a thin film, and air outside. By resistances in series."""
    radii = 0.05 * np.cumsum([1, rng.uniform(0.1, 0.5), decades(rng, 1e-4, 0.1), rng.uniform(0.1, 0.5)])
    conductivities, film = [decades(rng, 0.02, 50) for _ in range(3)], decades(rng, 5, 500)
    domain = vt.Disk((0, 0), radii[3], name="air") - vt.Disk((0, 0), radii[0], name="bore")
    for name, radius in ("film", radii[2]), ("pipe", radii[1]):
        domain = domain.with_region(name, vt.Disk((0, 0), radius))
    resistances = np.r_[np.diff(np.log(radii)) / conductivities, 1 / film / radii[3]] / 2 / np.pi
    numbers = {
        "loss": (lambda uh: vt.fluxes(uh)["air"], 80 / resistances.sum()),
        "skin": (probe(0.6 * radii[3], 0.8 * radii[3]), 293 + 80 * resistances[3] / resistances.sum()),
        "area": (lambda uh: vt.assemble(1 * ufl.dx(uh.mesh)), np.pi * (radii[3] ** 2 - radii[0] ** 2)),
    }
    if rng.random() < 0.7:
        del numbers["area"]

    def pose(V):
        diffusion = dict(zip(("pipe", "film", None), conductivities))
        return vt.elliptic(V, diffusion, robin={"air": (film, 293 * film)}), [vt.DirichletBC(V, 373, "bore")]

    return Puzzle(domain, pose, numbers, finest=1e-3)


def step(rng):
    """A fixed value that jumps anywhere on a side: the angle around that point."""
    at, jump, (x, y) = rng.uniform(0.1, 0.9), decades(rng, 0.1, 100), rng.uniform(0.05, 0.9, 2)
    data = f"293 + {jump} * atan2(y, x - {at}) / pi"
    bottom = f"where(x < {at}, {293 + jump}, 293)" if rng.random() < 0.5 else lambda x, y: 293 + jump * (x < at)
    numbers = {
        "highest": (peak(lambda uh: uh - 293), jump),
        "probe": (lambda uh: uh(x, y) - 293, jump * np.arctan2(y, x - at) / np.pi),
    }
    numbers |= {"gradient": (STEEPEST, np.inf)} if rng.random() < 0.3 else {}

    def pose(V):
        return vt.elliptic(V), [vt.DirichletBC(V, data, ["left", "right", "top"]), vt.DirichletBC(V, bottom, "bottom")]

    return Puzzle(vt.Rectangle((0, 0), (1, 1)), pose, numbers, finest=1e-3)


def sector(half):
    """The unit disk within the angles ±`half`, which exceeds a right angle."""
    tip = 3 * np.cos(half), 3 * np.sin(half)
    return vt.Disk((0, 0), 1, name="rim") - vt.Polygon([(0, 0), tip, (-4, tip[1]), (-4, -tip[1]), (tip[0], -tip[1])])


def kink(rng):
    """An insulated notch, from a kink of two degrees on. Symmetric data leaves its singularity unexcited."""
    half = np.pi / 2 + decades(rng, 0.02, 1.2)
    power, odd = np.pi / 2 / half, decades(rng, 0.03, 1) * (rng.random() < 0.5)
    data = f"r^{2 * power} * cos({2 * power} * atan2(y, x)) + {odd} * r^{power} * sin({power} * atan2(y, x))"
    numbers = {
        "gradient": (STEEPEST, np.inf if odd else 2 * power),
        "probe": (probe(0.5, 0), 0.5 ** (2 * power)),
    }
    return Puzzle(sector(half), lambda V: (vt.elliptic(V), [vt.DirichletBC(V, data, "rim")]), numbers, finest=1e-3)


def williams(rng):
    """A free notch in its first symmetric mode, which is singular, or in its antisymmetric one, which is not."""
    half, is_opening, poisson = np.pi / 2 + decades(rng, 0.05, 0.55), rng.random() < 0.5, 0.3
    sign, a = (1, 1) if is_opening else (-1, 1j)
    span = (0.5, 1) if is_opening else (1.01, 2)
    power = brentq(lambda p: np.sin(2 * p * half) + sign * p * np.sin(2 * half), *span)
    # Muskhelishvili's potentials are a z^λ and b z^λ.
    b = -np.conj(a * np.exp(2j * power * half) + np.conj(a) * power * np.exp(2j * half))

    def displacement(x, y):
        z, kappa = x + 1j * y, (3 - poisson) / (1 + poisson)
        moved = (1 + poisson) * (
            kappa * a * z**power - z * np.conj(a * power * z ** (power - 1)) - np.conj(b * z**power)
        )
        return moved.real, moved.imag

    z = np.exp(1j * np.linspace(-half, half, 20_001))
    mean = 2 * (a * power * z ** (power - 1)).real
    shear = np.abs(a * power * (power - 1) * z ** (power - 3) + b * power * z ** (power - 1))
    numbers = {"von Mises": (VON_MISES, np.inf if is_opening else np.sqrt(mean**2 + 3 * shear**2).max())}

    def pose(V):
        return vt.elasticity(V, 1, poisson), [vt.DirichletBC(V, displacement, "rim")]

    return Puzzle(sector(half), pose, numbers, (2,), slack=1e-7, finest=3e-3)


def hidden_notch(rng):
    """A strip in tension whose large hole has a lower peak than a tiny flaw, three widths away.

    The flaw is a round notch in the edge (3.065, after Ling), an ellipse (Inglis), or a sharp nick.
    """
    size, x, y = 100 * decades(rng, 1e-4, 1e-3), rng.uniform(380, 420), rng.uniform(30, 70)
    match rng.integers(3):
        case 0:
            flaw, factor = vt.Disk((x, 100), size), 3.065
        case 1:
            flaw, factor = vt.Ellipse((x, y), (size, (aspect := rng.uniform(1, 2)) * size)), 1 + 2 * aspect
        case _:
            flaw, factor = vt.Polygon([(x, 100 - size), (x + size, 101), (x - size, 101)]), np.inf
    domain = vt.Rectangle((0, 0), (500, 100)) - vt.Ellipse((100, 50), (20, 10)) - flaw

    def pose(V):
        supports = [vt.RollerBC(V, "left"), vt.DirichletBC(V.sub(1), 0, at=(0, 0))]
        return vt.elasticity(V, 210e3, 0.3, traction={"right": (100, 0)}), supports

    return Puzzle(domain, pose, {"von Mises": (VON_MISES, 100 * factor)}, (2,), slack=2e-4, finest=1e-2)


def shrink_fit(rng):
    """A heated pin in a free disk of another material, in SI units. By Lamé's solution."""
    ratio, young, poisson = decades(rng, 1e-3, 0.5), decades(rng, 2e9, 4e11), 0.3
    domain = (vt.Disk((0, 0), 0.1) & vt.Rectangle((0, 0), (1, 1))).with_region("pin", vt.Disk((0, 0), 0.1 * ratio))
    hoop = (1 + ratio**2) / (1 - ratio**2)
    pressure = 1e-3 / ((hoop + poisson) / 70e9 + (1 - poisson) / young)
    numbers = {
        "von Mises": (VON_MISES, pressure * np.sqrt(hoop**2 + hoop + 1)),
        "growth": (lambda uh: uh(0.1, 0)[0], 0.1 * pressure * (hoop - 1) / 70e9),
    }

    def pose(V):
        heat = {"expansion": {"pin": 1e-5, None: 0}, "temperature_change": 100}
        equation = vt.elasticity(V, {"pin": young, None: 70e9}, poisson, **heat)
        return equation, [vt.RollerBC(V, "left"), vt.RollerBC(V, "bottom")]

    return Puzzle(domain, pose, numbers, (2,), finest=3e-3)


FAMILIES = (
    dam,
    heated_patch,
    wire,
    inclusion,
    hot_spot,
    layered_pipe,
    step,
    kink,
    williams,
    hidden_notch,
    shrink_fit,
)


@dataclass(frozen=True)
class Attempt:
    """One seed's problem, solved to its accuracy."""

    label: str
    ratios: dict  # error / bound by name; 0 for a true singularity that was found, and NaN where no bound was given
    warnings: list  # other than of those singularities


def attempt(seed):
    rng = np.random.default_rng(seed)
    puzzle = (family := FAMILIES[seed % len(FAMILIES)])(rng)
    tol = float(f"{decades(rng, puzzle.finest, 5e-2):.1g}")
    origin = rng.uniform(0, 1, 2) * np.ptp(puzzle.domain.outline().extent, axis=0) * (rng.random() < 0.8)

    def quantities(uh):
        return {name: compute(uh) for name, (compute, _) in puzzle.numbers.items()}

    with collected_warnings() as warnings:
        result = vt.solve_to_accuracy(
            puzzle.pose, puzzle.domain, tol, quantities, shape=puzzle.shape, origin=origin, max_unknowns=150_000
        )
    ratios = {name: _ratio(result[name], truth, puzzle.slack) for name, (_, truth) in puzzle.numbers.items()}
    is_false = any(result[name].place and truth < np.inf for name, (_, truth) in puzzle.numbers.items())
    last = result.levels[-1]
    label = f"{seed} {family.__name__} to {tol:g}, {len(result.levels)} levels, {last['unknowns']} unknowns"
    return Attempt(label, ratios, [own for own in warnings if own.code != "unbounded" or is_false])


def _ratio(number, truth, slack):
    if number.bound is None:
        return 0.0 if truth == np.inf and number.place else np.nan
    if truth == np.inf:
        return np.inf
    return max(abs(number.value - truth) - slack * abs(truth), 0) / number.bound
