"""A distribution from its table in a model file."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import scipy

from jde_lp.errors import InputError, suggestion
from jde_lp.model.distributions.base import Distribution, Restricted
from jde_lp.model.distributions.common import COMMON
from jde_lp.model.distributions.from_scipy import Frozen, shape_names
from jde_lp.model.distributions.histogram import Histogram
from jde_lp.model.distributions.mixture import Mixture
from jde_lp.support import checks
from jde_lp.support.arrays import Array

_COMMON_NAMES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "lognormal": "lognorm"}
_RESTRICTIONS = ("low", "high", "reflect")
_PLACE = ("loc", "scale")
_DEEPEST_MIXTURE = 8  # far more than anyone writes, far less than overflows the stack
# Other spellings of a key, in lower case and with underscores.
_HISTOGRAM_KEYS = {
    "edges": ("bins", "bin_edges", "breaks"),
    "counts": ("count", "weights", "frequencies", "probabilities"),
    "density": ("densities",),
}
_WEIGHT_KEYS = {"weight": ("probability",)}
_HISTOGRAM_EXAMPLE = "{ histogram = { edges = [0, 1, 2], counts = [5, 3] } }"
_MIXTURE_EXAMPLE = '{ mixture = [{ weight = 0.3, dist = "norm" }, { weight = 0.7, dist = "norm", loc = 2 }] }'


def restrict(distribution: Restricted, low: Any = None, high: Any = None, reflect: Any = False) -> Restricted:
    """Apply a user's `low`, `high` and `reflect`."""
    sign = sign_of(reflect)
    low = None if low is None or low == -math.inf else checks.number(low, "low")
    high = None if high is None or high == math.inf else checks.number(high, "high")
    start, stop = distribution.support
    meant_for_theta = (low is not None and low < start <= -low < stop) or (
        high is not None and start < -high <= stop < high
    )
    empty = (start if low is None else max(start, low)) >= (stop if high is None else min(stop, high))
    if reflect and (meant_for_theta or empty):
        raise InputError(
            "low and high truncate the distribution before reflect negates it; check their signs.",
            code="bad_prior",
            field="prior",
        )
    return distribution.restricted(low, high, sign)


def sign_of(reflect: Any) -> float:
    if not isinstance(reflect, bool):
        raise InputError(f"reflect must be true or false, not {reflect!r}.", code="not_a_flag", field="reflect")
    return -1.0 if reflect else 1.0


def read_prior(table: Any, depth: int = 0) -> Restricted | float:
    """A number stands for a point."""
    if isinstance(table, list) and table and all(isinstance(entry, Mapping) for entry in table):
        table = {"mixture": table}
    if not isinstance(table, Mapping):
        raise InputError(
            f'prior must be a table such as {{ dist = "norm" }} or {{ value = 1 }}, not {table!r}.',
            code="bad_prior",
            field="prior",
        )
    entries = _respelt(table, {}, "prior")
    own = {key: entries.pop(key) for key in _RESTRICTIONS if key in entries}
    kind = _folded(entries.get("dist", ""))
    if kind in ("mixture", "histogram", "rv_histogram"):
        del entries["dist"]
    whole: Distribution
    if "dist" in entries:
        whole = _named(entries, own)
    elif kind == "mixture" or entries.keys() & {"mixture", "components"}:
        whole = _mixture(entries, depth)
    elif kind or entries.keys() & {"histogram", "edges", *_HISTOGRAM_KEYS["edges"], "counts"}:
        whole = _histogram(entries)
    elif "value" in entries:
        return checks.number(checks.table(table, "a point prior", ["value"])["value"], "value")
    else:
        hints = "".join(suggestion(key, ("dist", "value", "mixture", "histogram")) for key in entries if key != "scale")
        raise InputError(
            f"prior needs 'dist' or 'value', or else 'mixture' or 'histogram'; it has {list(table)}.{hints}",
            code="missing",
            field="prior",
        )
    return restrict(Restricted(whole), **own)


def _named(entries: dict[str, Any], own: dict[str, Any]) -> Frozen:
    name = _distribution_name(entries.pop("dist"))
    shapes = shape_names(name)
    entries = checks.table(entries, f"the {name} prior", (*shapes, *_PLACE, "dist", *_RESTRICTIONS), shapes)
    keywords = {key: v if v in (math.inf, -math.inf) else checks.number(v, key) for key, v in entries.items()}
    if name == "uniform" and not keywords and own.keys() & {"low", "high"}:
        low, high = (checks.number(own.pop(end, None), f"{end} of a uniform prior") for end in ("low", "high"))
        if low >= high:
            raise InputError(f"low ({low:g}) must be less than high ({high:g}).", code="bad_prior", field="prior")
        keywords = {"loc": low, "scale": high - low}
    return Frozen.named(name, keywords)


def _histogram(entries: dict[str, Any]) -> Distribution:
    inner = entries.pop("histogram", {})
    if not isinstance(inner, Mapping):
        raise InputError(f"histogram must be a table, as in {_HISTOGRAM_EXAMPLE}.", code="bad_prior", field="prior")
    if misplaced := [key for key in inner if _folded(key) in _RESTRICTIONS]:
        raise InputError(
            f"{misplaced[0]} belongs beside histogram = {{ ... }}, not inside it.", code="bad_prior", field="prior"
        )
    entries = _respelt(entries, _HISTOGRAM_KEYS, "the histogram", inner)
    entries = checks.table(entries, "the histogram", (*_HISTOGRAM_KEYS, *_PLACE), ["edges"])
    if "counts" in entries and isinstance(entries.get("density"), bool) and entries.pop("density"):  # SciPy's flag
        entries["density"] = entries.pop("counts")
    if ("counts" in entries) == ("density" in entries):
        raise InputError(
            f"The histogram needs either 'counts' or 'density', as in {_HISTOGRAM_EXAMPLE}.",
            code="bad_prior",
            field="prior",
        )
    key = "counts" if "counts" in entries else "density"
    edges, heights = _numbers(entries["edges"], "edges"), _numbers(entries[key], key)
    histogram = Histogram(edges, heights)
    return _placed(histogram if key == "counts" else Histogram(edges, heights * np.diff(edges)), entries)


def _mixture(entries: dict[str, Any], depth: int) -> Distribution:
    if depth >= _DEEPEST_MIXTURE:
        raise InputError(f"Mixtures can be nested {_DEEPEST_MIXTURE} deep at most.", code="bad_prior", field="prior")
    inner = entries.pop("mixture") if isinstance(entries.get("mixture"), Mapping) else {}
    entries = _respelt(entries, {"mixture": ("components",)}, "the mixture", inner)
    entries = checks.table(entries, "the mixture", ("mixture", "weights", *_PLACE))
    tables = entries.get("mixture")
    if not (isinstance(tables, list) and tables and all(isinstance(table, Mapping) for table in tables)):
        raise InputError(
            f"mixture must be a list of tables, as in {_MIXTURE_EXAMPLE}.", code="bad_prior", field="prior"
        )
    tables = [_respelt(table, _WEIGHT_KEYS, "a component of the mixture") for table in tables]
    weights = _weights([table.pop("weight", None) for table in tables], entries.get("weights"))
    components = []
    for position, table in enumerate(tables, start=1):
        try:
            component = read_prior(table["prior"] if table.keys() == {"prior"} else table, depth + 1)
            if isinstance(component, float):
                raise InputError(
                    "a point cannot be mixed in. Use a narrow distribution, or a hypothesis of its own.",
                    code="bad_prior",
                    field="prior",
                )
        except InputError as error:
            raise error.within(f"component {position} of the mixture") from None
        components.append(component)
    return _placed(Mixture(weights, components), entries)


def _weights(own: list[Any], listed: Any) -> list[float]:
    if all(weight is None for weight in own):
        weights = [1.0] * len(own) if listed is None else _numbers(listed, "weights").tolist()
    elif listed is not None:
        raise InputError(
            "The mixture has 'weights', and its components a 'weight' too. Give one or the other.",
            code="bad_prior",
            field="prior",
        )
    elif None in own:
        raise InputError(
            f"component {own.index(None) + 1} of the mixture has no weight. Give one for all or for none.",
            code="bad_prior",
            field="prior",
        )
    else:
        weights = [checks.number(weight, f"the weight of component {k}") for k, weight in enumerate(own, start=1)]
    if len(weights) != len(own):
        raise InputError(
            f"The mixture has {len(own)} components and {len(weights)} weights.", code="bad_prior", field="prior"
        )
    if min(weights) < 0:
        raise InputError(
            f"A weight of the mixture must not be negative, as {min(weights):g} is.", code="bad_prior", field="prior"
        )
    return weights


def _placed(distribution: Distribution, entries: dict[str, Any]) -> Distribution:
    if not entries.keys() & _PLACE:
        return distribution
    shift, scale = checks.number(entries.get("loc", 0), "loc"), checks.number(entries.get("scale", 1), "scale", above=0)
    return distribution.moved(shift, scale)


def _numbers(values: Any, field: str) -> Array:
    if not isinstance(values, list | tuple | np.ndarray):
        raise InputError(f"{field} must be a list of numbers, not {values!r}.", code="not_a_list", field=field)
    return np.array([checks.number(value, f"entry {k} of {field}") for k, value in enumerate(values, start=1)])


def _respelt(
    table: Mapping[Any, Any], spellings: Mapping[str, tuple[str, ...]], field: str, more: Mapping[Any, Any] = {}
) -> dict[str, Any]:
    """The entries of both tables, under the usual spelling of each key."""
    usual = {other: key for key, others in spellings.items() for other in others}
    entries: dict[str, Any] = {}
    for key, entry in (*table.items(), *more.items()):
        name = usual.get(_folded(key), _folded(key))
        if name in entries:
            raise InputError(f"{field} gives {name!r} twice.", code="given_twice", field=name)
        entries[name] = entry
    return entries


def _folded(key: Any) -> str:
    return str(key).strip().casefold().replace("-", "_").replace(" ", "_")


@cache
def _continuous_names() -> list[str]:
    return [name for name, family in vars(scipy.stats).items() if isinstance(family, scipy.stats.rv_continuous)]


def _distribution_name(given: Any) -> str:
    if (folded := _folded(given)) in COMMON:
        return folded
    if isinstance(vars(scipy.stats).get(folded), scipy.stats.rv_discrete):
        raise InputError(
            f"dist {given!r} is discrete; a prior must be continuous, or a point: {{ value = ... }}.",
            code="bad_prior",
            field="dist",
        )
    if folded in _COMMON_NAMES:
        raise InputError(
            f"Unknown dist {given!r}. Did you mean {_COMMON_NAMES[folded]!r}? Names are SciPy's.",
            code="unknown_choice",
            field="dist",
        )
    return checks.choice(given, "dist", [*_continuous_names(), "mixture", "histogram"])
