"""The key `variance` of a normal mean: a number, or a prior that all hypotheses share."""

from collections.abc import Mapping
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.prior import Prior
from jde_lp.support import checks


class _VariancePrior(Prior):
    _is_estimated = False


def checked_variance(given: Any) -> float | Prior:
    """A known variance, which a point prior is too, or its prior."""
    if not isinstance(given, Mapping | list | Prior) and not hasattr(given, "cdf"):
        return checks.number(given, "variance", above=0)
    try:
        read = _VariancePrior.from_dict if isinstance(given, Mapping | list) else _VariancePrior
        prior = given if isinstance(given, Prior) else read(given)
    except InputError as error:
        raise InputError(f"variance: {error}") from None
    if prior.value is not None:
        return checks.number(prior.value, "variance", above=0)
    if prior.support[0] < 0:
        raise InputError(f"variance: the prior {prior!r} covers negative values. Truncate it with low.")
    return prior
