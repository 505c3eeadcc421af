"""Coefficients from elsewhere, as a start for the search."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from jde_lp.model.limits import OBJECTIVE, Identity, requirements_of
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem
from jde_lp.model.terms import Terms, terms_with
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Start:
    """`known` has coefficients by the keys of `Terms`. For a limit without any, λ or μ is shared among its points."""

    known: dict[tuple, float] = field(default_factory=dict)
    lam: Array | None = None
    mu: Array | None = None

    @classmethod
    def of(cls, terms: Terms, coefficients: Array) -> Self:
        return cls(dict(zip(terms.keys, coefficients.tolist(), strict=True)))

    @classmethod
    def of_multipliers(
        cls, multipliers: list[dict[str, Any]], lam: Array | None = None, mu: Array | None = None
    ) -> Self:
        """From the stored form of `multipliers_of`."""
        known: dict[tuple, float] = {}
        for entry in multipliers:
            theta, m = entry["theta"], entry["hypothesis"]
            measure = Measure(m if theta is None else None, theta, entry["baseline"])
            identity = Identity(*(entry.get(name) for name in Identity._fields))  # type: ignore[arg-type]
            known[(measure,) if entry["limit"] == OBJECTIVE else (identity, measure)] = entry["coefficient"]
        return cls(known, lam, mu)

    def terms(self, problem: Problem) -> Terms:
        """With each θ that was priced."""
        return terms_with(problem, [key for key, coefficient in self.known.items() if coefficient > 0])

    def coefficients(self, terms: Terms) -> Array:
        coefficients = np.array([self.known.get(key, 0.0) for key in terms.keys])
        matched = {key[0] for key in terms.keys if key in self.known}
        points = Counter(requirement.identity for requirement in terms.requirements)
        for place, requirement in enumerate(terms.requirements):
            given = {"lam": self.lam, "mu": self.mu}.get(requirement.label[0])
            if given is not None and requirement.identity not in matched:
                coefficients[place] = np.nan_to_num(given[requirement.hypothesis]) / points[requirement.identity]
        return coefficients


def multiplier_of(terms: Terms, place: int, coefficient: float) -> dict[str, Any]:
    """What the coefficient at this place belongs to. Hypotheses are given by their index."""
    key = terms.keys[place]
    identity, at = key if place < len(terms.limits) else (Identity(None, OBJECTIVE), key[0])
    entry = dict(zip(Identity._fields[:3], identity, strict=False))
    entry |= {"theta": at.theta, "baseline": at.baseline, "coefficient": coefficient}
    return entry | {name: value for name in Identity._fields[3:] if (value := getattr(identity, name))}


def multipliers_of(terms: Terms, coefficients: Array) -> list[dict[str, Any]]:
    """One entry for each coefficient of the LP."""
    keys = terms.keys if len(terms.objectives) > 1 else terms.keys[: len(terms.limits)]
    places = {key: place for place, key in enumerate(keys)}
    return [multiplier_of(terms, place, float(coefficients[place])) for place in places.values()]


def per_hypothesis(problem: Problem, prices: Mapping[Identity, float]) -> tuple[Array, Array]:
    """λ and μ as users see them: summed over a region's points, and NaN where there is no such price."""
    totals = {name: np.full(len(problem.hypotheses), np.nan) for name in ("lam", "mu")}
    for r in requirements_of(problem):
        if r.label[0] in totals and r.identity in prices:
            totals[r.label[0]][r.hypothesis] = prices[r.identity] / (r.weight * r.bound)
    return totals["lam"], totals["mu"]
