"""Luenberger observers in continuous and discrete time: xhat' = A xhat + B u + L (y - C xhat - D u)."""

from observers.luenberger._design import Design, analyse, deadbeat, discretise, kalman, place
from observers.luenberger._simulation import Observer, simulate

__all__ = ["Design", "Observer", "analyse", "deadbeat", "discretise", "kalman", "place", "simulate"]
