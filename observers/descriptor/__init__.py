"""Observers for discrete descriptor systems E x+ = A x + B u + Bw w, y = C x.

After Hardy Llins, Coutinho and de Souza, "Observer and Observer-Based Control Designs with Guaranteed Performance for
Linear Discrete-Time Descriptor Systems". The observer is xhat+ = T A xhat + T B u + R y+ + L (y - C xhat).
"""

from observers.descriptor._design import analyse, decay, h2
from observers.descriptor._feedback import state_feedback
from observers.descriptor._judging import Design
from observers.descriptor._observer import Observer
from observers.descriptor._pencil import Pencil, pencil
from observers.descriptor._simulation import Simulation, rms_error, simulate

__all__ = [
    "Design",
    "Observer",
    "Pencil",
    "Simulation",
    "analyse",
    "decay",
    "h2",
    "pencil",
    "rms_error",
    "simulate",
    "state_feedback",
]
