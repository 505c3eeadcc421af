"""How much of its error limit a hypothesis may have spent at each look."""

import numpy as np
from scipy import special

from jde_lp.support.arrays import Array

# Lan and DeMets's functions of the limit and of the share of the horizon.
SPENDING_FUNCTIONS = {
    "obrien-fleming": lambda limit, share: 2 * special.ndtr(special.ndtri(limit / 2) / np.sqrt(share)),
    "pocock": lambda limit, share: limit * np.log1p((np.e - 1) * share),
}


def spent_by_look(max_spent: str | tuple[float, ...], max_error: float, looks: Array) -> Array:
    """`looks` has the sample count of each, without the 0."""
    if isinstance(max_spent, tuple):
        return np.array(max_spent)
    return np.r_[SPENDING_FUNCTIONS[max_spent](max_error, looks[:-1] / looks[-1]), max_error]
