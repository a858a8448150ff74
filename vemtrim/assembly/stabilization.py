"""The user's choice of a stabilization."""

from dataclasses import dataclass

import ufl
from ufl.classes import Expr

from vemtrim.assembly.compiled_form import Role
from vemtrim.exceptions import unknown_name
from vemtrim.expressions import Data

STABILIZATIONS = ("robust", "dofi")


@dataclass(frozen=True)
class Stabilization:
    """`kind` is "robust" (at degree one, by the cell's shape and its fixed vertices) or "dofi" (the same in all cells).

    By default each term of a form is stabilized in proportion to its own coefficient. A `scale` replaces all that: the
    left side of an equation then gets one stabilization in each component, times the cell mean of `scale`.
    """

    kind: str = "robust"
    scale: Data | None = None

    def __post_init__(self) -> None:
        if self.kind not in STABILIZATIONS:
            raise unknown_name("stabilization", self.kind, STABILIZATIONS)

    @staticmethod
    def of(choice: "str | Stabilization") -> "Stabilization":
        return choice if isinstance(choice, Stabilization) else Stabilization(choice)

    def added_to(self, form: ufl.Form, unknown: Expr) -> ufl.Form:
        """The form with the term that a `scale` stands for, in the regions that it covers, if there is a scale."""
        if self.scale is None:
            return form
        space = unknown.ufl_function_space()
        scale = space.expression(self.scale, "the stabilization's scale", ())
        integrand = scale * ufl.inner(ufl.grad(unknown), ufl.grad(ufl.TestFunction(space)))
        regions = {integral.subdomain_id() for integral in form.integrals_by_type("cell")}
        for region in ["everywhere"] if "everywhere" in regions else sorted(regions, key=str):
            form += integrand * ufl.Measure("dx", space.ufl_domain(), region, {"role": Role.STABILIZATION})
        return form
