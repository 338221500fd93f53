"""Derivative-free maximisation by the sequential quadratic Hamiltonian (SQH) scheme."""

from . import multistart, native, progress, registry
from .conjugate_gradient import ncg
from .inference.covariance.uncertainty import Uncertainty
from .inference.estimate import Estimate
from .inference.hypotheses.ratio import lr_test
from .inference.mle import mle
from .inference.posterior.record import Posterior
from .inference.posterior.sampler import sample_posterior
from .inference.profile.points import Limit
from .inference.profile.quantity import Quantity
from .inference.resampling import Bootstrap, bootstrap
from .notices import warn
from .objective import Objective
from .parallel import parallel_map
from .parameters import Between, Covariance, Ordered, Positive, Simplex
from .result import Obstacle, Result, Status, Trace
from .scipy_method import sqh
from .settings import Settings
from .solve import maximize, maximize_many, minimize

__version__ = "0.1.0"
__all__ = [
    "Between",
    "Bootstrap",
    "Covariance",
    "Estimate",
    "Limit",
    "Objective",
    "Obstacle",
    "Ordered",
    "Positive",
    "Posterior",
    "Quantity",
    "Result",
    "Settings",
    "Simplex",
    "Status",
    "Trace",
    "Uncertainty",
    "bootstrap",
    "lr_test",
    "maximize",
    "maximize_many",
    "minimize",
    "mle",
    "multistart",
    "native",
    "ncg",
    "parallel_map",
    "progress",
    "registry",
    "sample_posterior",
    "sqh",
    "warn",
]
