"""The parts from which a family judges whether data is implausible under every hypothesis."""

from collections.abc import Sequence

import numpy as np

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.reference import Component
from jde_lp.support.arrays import Array

_IMPLAUSIBLE_DEVIATIONS = 6.0  # chance gives this about once in 10⁹ looks


def is_between_regions(hypotheses: Sequence[Hypothesis], theta: float) -> bool:
    """Such a θ belongs to no hypothesis, but is no surprise."""
    pieces = [piece for hypothesis in hypotheses for piece in hypothesis.pieces]
    return len(pieces) > 1 and min(pieces)[0] <= theta <= max(pieces)[1]


def nearest_thetas(components: Sequence[Component], theta: float) -> Array:
    """Within each piece of their regions, or else within all but 10⁻⁶ of their priors."""
    spans = [(c.hypothesis and c.hypothesis.pieces) or [c.prior.quantile_ladder[1][[4, -5]]] for c in components]
    return np.clip(theta, *np.concatenate(spans).T)


def describe_distance(deviations: float) -> str | None:
    if deviations <= _IMPLAUSIBLE_DEVIATIONS:
        return None
    return f"it lies {deviations:.3g} standard errors beyond the nearest prior"
