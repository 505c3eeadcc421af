"""Coefficients from elsewhere, as a start for the search."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from jde_lp.model.limits import Terms, coefficients_by_requirement, terms_with
from jde_lp.model.measures import Measure
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array

OBJECTIVE = "objective"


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
            key = (
                (measure,)
                if entry["limit"] == OBJECTIVE
                else (m, entry["limit"], entry["rival"], entry.get("look"), measure)
            )
            known[key] = entry["coefficient"]
        return cls(known, lam, mu)

    def terms(self, problem: Problem) -> Terms:
        """With each θ that was priced."""
        return terms_with(problem, [key for key, coefficient in self.known.items() if coefficient > 0])

    def coefficients(self, terms: Terms) -> Array:
        coefficients = np.array([self.known.get(key, 0.0) for key in terms.keys])
        matched = {key[:-1] for key in terms.keys if key in self.known}
        points = Counter(limit.requirement.identity for limit in terms.limits)
        for place, (requirement, _) in enumerate(terms.limits):
            given = {"max_error": self.lam, "max_mse": self.mu}.get(requirement.key)
            if given is not None and requirement.identity not in matched:
                coefficients[place] = np.nan_to_num(given[requirement.hypothesis]) / points[requirement.identity]
        return coefficients


def multipliers_of(terms: Terms, coefficients: Array) -> list[dict[str, Any]]:
    """One entry for each coefficient of the LP. Hypotheses are given by their index."""
    rows = [(*limit.requirement.identity, limit.measure) for limit in terms.limits]
    if len(terms.objectives) > 1:
        rows += [(None, OBJECTIVE, None, None, next(iter(blend))) for blend in terms.objectives]  # type: ignore[misc]
    return [
        {
            "hypothesis": m,
            "limit": key,
            "rival": rival,
            "theta": at.theta,
            "baseline": at.baseline,
            "coefficient": value,
        }
        | ({"look": look} if look else {})
        for (m, key, rival, look, at), value in zip(rows, coefficients.tolist(), strict=False)
    ]


def per_hypothesis(problem: Problem, terms: Terms, coefficients: Array) -> tuple[Array, Array]:
    """λ and μ as users see them: summed over a region's points, and NaN where there is no such limit."""
    totals = {key: np.full(len(problem.hypotheses), np.nan) for key in ("max_error", "max_mse")}
    for requirement, coefficient in coefficients_by_requirement(problem, terms, coefficients).items():
        if requirement.key in totals:
            totals[requirement.key][requirement.hypothesis] = coefficient
    return totals["max_error"], totals["max_mse"]
