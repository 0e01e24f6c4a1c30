"""Observers for dx/dt = A x + B u + phi(x, u, t), y = C x, where phi has the Lipschitz constant gamma.

After Rajamani, "Observers for Lipschitz Nonlinear Systems", with designs that go past it.
"""

from observers.lipschitz._attack import Perturbation, destabilise
from observers.lipschitz._design import Design, analyse, max_margin, place, raghavan, ratio, structured
from observers.lipschitz._margin import Margin, ceiling, margin, sigma_min, structured_sigma
from observers.lipschitz._nonlinearity import Nonlinearity
from observers.lipschitz._simulation import simulate

__all__ = [
    "Design",
    "Margin",
    "Nonlinearity",
    "Perturbation",
    "analyse",
    "ceiling",
    "destabilise",
    "margin",
    "max_margin",
    "place",
    "raghavan",
    "ratio",
    "sigma_min",
    "simulate",
    "structured",
    "structured_sigma",
]
