"""Hooke's law for an isotropic solid, and the materials that a form was built from."""

from dataclasses import dataclass
from enum import StrEnum, auto

import ufl
from ufl.algorithms import extract_type
from ufl.classes import Expr, Label, Variable, Zero


class Model(StrEnum):
    """What the mesh stands for."""

    STRESS = auto()  # a thin plate
    STRAIN = auto()  # the section of a long body
    AXISYMMETRIC = auto()  # half the section of a body of revolution
    SOLID = auto()  # the body itself, in three dimensions


_LABELS = {model: Label() for model in Model}


@dataclass(frozen=True)
class Material:
    """The data of one region. It is one labelled UFL variable, so a form keeps it through sums and substitutions."""

    model: Model
    data: Variable  # Young's modulus, Poisson's ratio, and the strain that heat would cause in a free body

    @staticmethod
    def of(model: Model, young: Expr, poisson: Expr, thermal_strain: Expr) -> "Material":
        return Material(model, Variable(ufl.as_vector([young, poisson, thermal_strain]), _LABELS[model]))

    @property
    def thermal_strain(self) -> Expr:
        return self.data[2]

    @property
    def is_heated(self) -> bool:
        return not isinstance(self.data.expression()[2], Zero)

    @property
    def shear_modulus(self) -> Expr:
        return self.data[0] / (2 * (1 + self.data[1]))

    @property
    def lame(self) -> Expr:
        """λ. In a plate, which is free to change its thickness, it stays finite as ν nears 0.5."""
        poisson = self.data[1]
        return 2 * self.shear_modulus * poisson / (1 - (self._directions - 1) * poisson)

    @property
    def thermal_modulus(self) -> Expr:
        """The pressure that holds back a unit of thermal strain."""
        return 2 * self.shear_modulus + self._directions * self.lame

    def stress(self, strain: Expr, hoop_strain: Expr, thermal_strain: Expr) -> Expr:
        """The stress (3, 3), from the strain (d, d) and, for a plane figure, that across its plane."""
        mean = self.lame * (ufl.tr(strain) + hoop_strain) - self.thermal_modulus * thermal_strain
        plane = 2 * self.shear_modulus * strain + mean * ufl.Identity(strain.ufl_shape[0])
        if self.model is Model.SOLID:
            return plane
        across = 0 if self.model is Model.STRESS else 2 * self.shear_modulus * hoop_strain + mean
        return ufl.as_matrix([[plane[0, 0], plane[0, 1], 0], [plane[1, 0], plane[1, 1], 0], [0, 0, across]])

    @property
    def _directions(self) -> int:
        """The number of directions that carry stress."""
        return 2 if self.model is Model.STRESS else 3


def materials_in(form: ufl.Form) -> dict[int | None, Material]:
    """By the tag of their region, or under None for all cells. It is empty unless `elasticity` built the form."""
    models = {label: model for model, label in _LABELS.items()}
    materials = {}
    for integral in form.integrals_by_type("cell"):
        region = None if integral.subdomain_id() == "everywhere" else integral.subdomain_id()
        for variable in extract_type(integral.integrand(), Variable):
            if variable.label() in models:
                materials[region] = Material(models[variable.label()], variable)
    return materials
