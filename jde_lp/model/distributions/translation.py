"""From any of SciPy's objects to a distribution of ours, in a form that can be saved wherever there is one.

SciPy has no public way to take a random variable apart. So every translation is checked against the variable's own
density, and a variable that fails the check, or whose attributes are not the expected ones, is used as it is.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from jde_lp.errors import InputError
from jde_lp.model.distributions.base import Distribution, Restricted, quiet
from jde_lp.model.distributions.from_scipy import Frozen, Variable, shape_names
from jde_lp.model.distributions.histogram import Histogram
from jde_lp.model.distributions.mixture import Mixture

_CHECKED_SCORES = np.array([-2.3, -1.1, -0.2, 0.6, 1.4, 2.1])
_CHECKED_NATS = 1e-6  # far above rounding, far below the effect of a misread parameter


def translated(source: Any) -> Restricted:
    family = getattr(source, "dist", source)
    kinds = {kind.__name__ for kind in type(source).__mro__}  # SciPy does not export its base classes
    if isinstance(family, scipy.stats.rv_discrete) or "DiscreteDistribution" in kinds:
        raise InputError(
            "This distribution is discrete; a prior must be continuous, or one number for a point.",
            code="bad_prior",
            field="prior",
        )
    if isinstance(source, scipy.stats.rv_continuous):
        if source.shapes:
            raise InputError(
                f"The prior {source.name} needs its parameters: {source.name}({source.shapes}).",
                code="bad_prior",
                field="prior",
            )
        return Restricted(_from_frozen(source()))
    if isinstance(family, scipy.stats.rv_continuous):
        return Restricted(_from_frozen(source))
    if isinstance(source, scipy.stats.Mixture):
        return Restricted(Mixture(source.weights, [translated(component) for component in source.components]))
    if "ContinuousDistribution" in kinds:
        return _from_variable(source)
    advice = " Call it with its parameters first." if isinstance(source, type) else ""
    raise InputError(
        f"A prior must be a number or a continuous scipy.stats distribution, not {source!r}.{advice}",
        code="bad_prior",
        field="prior",
    )


def _from_frozen(source: Any) -> Distribution:
    frozen, family = Frozen.of(source), source.dist
    if type(family) is not scipy.stats.rv_histogram:
        return frozen
    counts, edges = (np.array(values, dtype=float) for values in family._histogram)
    widths = np.diff(edges)
    if family._density or (family._density is None and not np.allclose(widths, widths[0])):  # as SciPy reads them
        counts = counts * widths
    return Histogram(edges, counts).moved(frozen.loc, frozen.scale)


def _from_variable(variable: Any) -> Restricted:
    as_it_is = Variable(variable)
    with suppress(AttributeError, TypeError, OverflowError, InputError), quiet():
        found = _READERS.get(type(variable).__name__, _made)(variable)
        if found is not None:
            theta = found.at_score(_CHECKED_SCORES)
            if np.allclose(found.logpdf(theta), variable.logpdf(theta), rtol=0, atol=_CHECKED_NATS):
                return found
    return Restricted(as_it_is)


def _named(family: Any, low: float | None = None, high: float | None = None, **keywords: Any) -> Restricted:
    return Restricted(Frozen.named(family.name, keywords), low, high)


def _made(variable: Any) -> Restricted | None:
    """`make_distribution` hands its class the methods of the named distribution."""
    for method in ("_pdf_formula", "_logpdf_formula", "_cdf_formula"):
        family = getattr(getattr(variable, method, None), "__self__", None)
        if isinstance(family, scipy.stats.rv_continuous):
            return translated(family(**{name: float(getattr(variable, name)) for name in shape_names(family)}))
    return None


def _truncated(variable: Any) -> Restricted:
    low, high = (None if math.isinf(end) else float(end) for end in (variable.lb, variable.ub))
    return translated(variable._dist).restricted(low, high)


def _folded(variable: Any) -> Restricted:
    inner = translated(variable._dist)
    below, above = float(inner.probability(-math.inf, 0.0)), float(inner.probability(0.0, math.inf))
    if not (below and above):
        return inner.restricted(None, None, 1.0 if above else -1.0)
    return Restricted(Mixture([below, above], [inner.restricted(None, 0.0, -1.0), inner.restricted(0.0, None)]))


def _monotonic(variable: Any) -> Restricted | None:
    """The usual functions of a named distribution that have a name themselves."""
    inner, function = translated(variable._dist), variable._g
    whole = inner.whole
    if not isinstance(whole, Frozen):
        return None
    ends = sorted(float(function(np.float64(end))) for end in inner.support)
    low, high = (end if inner.support != Restricted(whole, sign=inner.sign).support else math.inf for end in ends)
    cuts = (None if math.isinf(low) else low, None if math.isinf(high) else high)
    if function is np.exp and whole.name == "norm":
        return _named(scipy.stats.lognorm, *cuts, s=whole.scale, scale=math.exp(inner.sign * whole.loc))
    if function is np.exp and whole.name == "uniform":
        return _named(scipy.stats.loguniform, a=ends[0], b=ends[1])
    if function is np.log and whole.name == "lognorm":
        return _named(scipy.stats.norm, *cuts, loc=math.log(whole.scale), scale=whole.shapes["s"])
    if whole.name in ("gamma", "invgamma") and function(4.0) == 0.25:
        family = scipy.stats.invgamma if whole.name == "gamma" else scipy.stats.gamma
        return _named(family, *cuts, a=whole.shapes["a"], scale=1 / whole.scale)
    return None


_READERS: dict[str, Callable[[Any], Restricted | None]] = {
    "StandardNormal": lambda variable: _named(scipy.stats.norm),
    "Normal": lambda variable: _named(scipy.stats.norm, loc=variable.mu, scale=variable.sigma),
    "Logistic": lambda variable: _named(scipy.stats.logistic),
    "Uniform": lambda variable: _named(scipy.stats.uniform, loc=variable.a, scale=variable.b - variable.a),
    "ShiftedScaledDistribution": lambda variable: translated(variable._dist).moved(
        float(variable.loc), float(variable.scale)
    ),
    "TruncatedDistribution": _truncated,
    "FoldedDistribution": _folded,
    "MonotonicTransformedDistribution": _monotonic,
}
