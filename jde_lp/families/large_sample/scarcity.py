"""When a sample is too small for a normal z."""

import numpy as np

from jde_lp.model.data_shape import ARMS
from jde_lp.support.arrays import Array

LEAST_SUBJECTS, LEAST_EVENTS = 20, 10  # in each arm: from here on, simulated false positives stay within 1.1 × limit


def too_few(counts: Array, least: int, what: str) -> str | None:
    """About the arm that has fewer of them in the first run."""
    arm = int(counts[:, 0].argmin())
    count = np.round(counts[arm, 0])
    return f"the {ARMS[arm]} has fewer than {least} {what} ({count:.0f})" if count < least else None
