# The public names, for the package at run time and for type checkers alike.
from .analysis.conditioning import condition_number as condition_number
from .analysis.errors import errors as errors
from .analysis.estimator import estimate as estimate
from .analysis.extremes import largest as largest, smallest as smallest
from .analysis.fluxes import fluxes as fluxes
from .analysis.stresses import stress as stress, von_mises as von_mises
from .distributed.solve import solve_distributed as solve_distributed
from .drivers.accuracy import solve_to_accuracy as solve_to_accuracy
from .drivers.adapt import adapt as adapt
from .drivers.eigen import eigenpairs as eigenpairs
from .drivers.evolve import evolve as evolve
from .drivers.ledger import Quantity as Quantity
from .drivers.linear_system import linear_system as linear_system
from .drivers.projection import project as project
from .drivers.results import Series as Series, plot as plot, write as write
from .drivers.solve import solve as solve
from .exceptions import (
    InputError as InputError,
    NonFiniteError as NonFiniteError,
    SingularMatrixError as SingularMatrixError,
    SolverError as SolverError,
    VemtrimError as VemtrimError,
    VemtrimWarning as VemtrimWarning,
)
from .expressions import Constant as Constant
from .forms import (
    DirichletBC as DirichletBC,
    Function as Function,
    FunctionSpace as FunctionSpace,
    MixedSpace as MixedSpace,
    PeriodicBC as PeriodicBC,
    RollerBC as RollerBC,
    Stabilization as Stabilization,
    assemble as assemble,
    boundary_measure as boundary_measure,
    point_measure as point_measure,
)
from .forms.solution import Solution as Solution
from .geometry import (
    Curve as Curve,
    Disk as Disk,
    Domain as Domain,
    Ellipse as Ellipse,
    LevelSet as LevelSet,
    Polygon as Polygon,
    Rectangle as Rectangle,
)
from .io.geometry import read_geometry as read_geometry
from .io.meshes import read_mesh as read_mesh
from .mesh import Kind as Kind, Mesh as Mesh
from .physics.diffusion import elliptic as elliptic
from .physics.elasticity import elasticity as elasticity
from .physics.mass import mass as mass
from .trimming import trim as trim

__version__: str
