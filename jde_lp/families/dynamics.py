"""ALIAS of jde_lp.dynamics."""

from jde_lp.dynamics import MOST_LOG_RATIO, Dynamics, Masses, Moments, Moves, Posterior, dynamics_of

__all__ = ["MOST_LOG_RATIO", "Dynamics", "Masses", "Moments", "Moves", "Posterior", "dynamics_of"]
