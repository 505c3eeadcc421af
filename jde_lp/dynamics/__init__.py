"""What the rest of the package knows about a family. No family is known here.

A `Likelihood` is what the user states. Bound to a reference mixture it becomes a `Dynamics`: a sufficient statistic
t_n, its update, the posterior given t_n, and the law of the next statistic. Statistics are arrays of shape
(dimension, states); quantities per component of the mixture have shape (components, states). Component m is
hypothesis m's prior, or an end of its region.
"""

from jde_lp.dynamics.arrays import MOST_LOG_RATIO, Masses, Moments, Moves, Posterior
from jde_lp.dynamics.core import Dynamics, dynamics_of

__all__ = ["MOST_LOG_RATIO", "Dynamics", "Masses", "Moments", "Moves", "Posterior", "dynamics_of"]
