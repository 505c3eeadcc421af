"""The figures of a protocol, a row for each look."""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import analysis_of, space_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.order import null_of
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.edges import Edge, edges_of, nearest_edge
from jde_lp.running.inference.stagewise import is_monotone_rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.views.protocol.boundaries import Boundary, boundaries_of, crossings
from jde_lp.views.timing import at_looks
from jde_lp.views.units import unit_of

_SAMPLED_LOOKS = 500
_HALF_A_DIGIT = 5e-4  # of z as it is printed


class Protocol:
    """Attributes:
    looks: those that get a row. The start is one of them if the test can stop there.
    why_no_boundaries: None if the rule has them.
    """

    def __init__(self, design: Record) -> None:
        self.design, self.problem, self.null = design, design.problem, null_of(design.problem)
        self.law: Any = law_of(design.problem, design.rule)
        self.looks = np.arange(0 if design.run_length[0].any() else 1, len(design.problem.looks))
        self.why_no_boundaries = self._why_no_boundaries()
        self.boundaries = [] if self.why_no_boundaries else boundaries_of(design.problem)
        self.is_two_sided = len(edges_of(self.problem, self.null)) > len(self.problem.hypotheses[self.null].spans)
        self._scorer = cache(lambda edge: self.law.nominal_scores(edge.median, edge.direction))

    @property
    def is_section(self) -> bool:
        """Whether the boundaries are those at one typical value of the statistic's first axis."""
        return bool(self.boundaries) and len(self.law.dynamics.labels) > 1

    @property
    def counts(self) -> bool:
        return bool(self.law.dynamics.support.unit)

    @property
    def stops_for_futility(self) -> bool:
        accepts = np.r_[np.eye(len(self.problem.names) + 1), self.design.rule.chances][:, self.null] > 0
        return any(accepts[regions.choice].any() for regions in self.design.rule.regions[:-1])

    def table(self, looks: Array | None = None) -> pd.DataFrame:
        """Without the columns that would be empty."""
        looks = self.looks if looks is None else looks
        n, unit, analysis = np.asarray(self.problem.looks)[looks], unit_of(self.problem), analysis_of(self.problem)
        columns = {"look": looks, "n": n, "share": n / self.problem.looks[-1]}
        if unit.exposure:
            columns["exposure"] = unit.of_whole(n)
        if analysis and analysis.arm_sizes(1):
            columns |= dict(zip(("n[control]", "n[treatment]"), np.outer(analysis.arm_sizes(1), n), strict=True))
        columns |= at_looks(self.problem, n)
        if self.is_section:
            columns["count[control]"] = np.array([self.law.section(size)[0] for size in n.tolist()], dtype=int)
        if self.boundaries:
            rows = pd.DataFrame([self._boundaries_at(look) for look in looks.tolist()])
            columns |= self._without_passed_counts(rows).to_dict("series")
        columns |= {f"error[{name}]": errors[looks] for name, errors in self._errors.items()}
        claims = {m: hypothesis.name for m, hypothesis in enumerate(self.problem.hypotheses) if hypothesis.spans}
        columns |= {f"stop[{name}]": self.design.run_length[looks, m] for m, name in claims.items()}
        frame = pd.DataFrame(columns).dropna(axis="columns", how="all")
        whole = (
            [name for name in frame if name.startswith(("count[", "coin_from["))] if self.law and self.counts else []
        )
        return frame.astype(dict.fromkeys(whole, "Int64"))

    def _why_no_boundaries(self) -> str | None:
        if self.law is None:
            return "θ alone does not fix the law of its data"
        if self.law.section(1) is None:
            return f"it reads both the {' and the '.join(self.law.dynamics.labels)}"
        return None if is_monotone_rule(self.problem, self.design.rule) else "it is not monotone"

    def _boundaries_at(self, look: int) -> dict[str, float]:
        row: dict[str, float] = {}
        fixed = self.law.section(n := int(self.problem.looks[look]))
        for boundary, crossing in zip(self.boundaries, crossings(self.law, look, fixed, self.boundaries), strict=True):
            value, coin_from, coin = crossing if n else (np.nan,) * 3
            estimate, z, p = self._figures(boundary, n, np.r_[fixed, value][:, None])
            own = {"count": value} if self.counts else {} if self.reads_estimate else {"statistic": value}
            own |= {"coin_from": coin_from, "coin": coin, "estimate": estimate, "z": z, "p": p}
            if self.is_skewed and np.isfinite(z):
                own |= {"z": analysis_of(self.problem).plain_z_of(n, value), "counted_z": z}
            row |= {f"{key}[{boundary.name}]": entry for key, entry in own.items()}
        return row

    def _without_passed_counts(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A count never falls, so a lowest boundary below an earlier one stops nothing, and would only confuse."""
        lowest = self.boundaries[0]
        if self.counts and not self.is_section and (self.problem.binding or lowest.hypothesis != self.null):
            own = rows.filter(regex=re.escape(f"[{lowest.name}]") + "$").columns
            reach = rows[[f"count[{lowest.name}]", f"coin_from[{lowest.name}]"]].max(axis="columns")
            rows.loc[reach < rows[f"count[{lowest.name}]"].cummax().ffill(), own] = np.nan
        return rows

    def _figures(self, boundary: Boundary, n: int, statistic: Array) -> tuple[float, float, float]:
        """The estimate, z and the nominal p."""
        if not np.isfinite(value := float(statistic[-1, 0])):
            return value * self.law.direction, np.nan, np.nan
        with np.errstate(divide="ignore"):
            estimate = float(self.law.dynamics.plain_estimate(n, statistic, boundary.hypothesis)[0])
        if not np.isfinite(estimate):
            return estimate, np.nan, np.nan
        edge = nearest_edge(self.problem, self.null, estimate)
        z = self._scorer(edge)(n, statistic)
        sign, sides = (edge.direction, 2) if self.is_two_sided else (1, 1)
        return estimate, sign * z if np.isfinite(z) else np.nan, min(sides * float(special.ndtr(-z)), 1.0)

    @cached_property
    def is_skewed(self) -> bool:
        """Whether a plain z must go further than the counted one, at some boundary."""
        analysis, sampled = analysis_of(self.problem), slice(1, None, 1 + len(self.looks) // _SAMPLED_LOOKS)
        looks = zip(self.problem.looks[sampled], self.design.rule.regions[sampled], strict=True)
        return bool(analysis and analysis.plan) and any(
            abs(analysis.plain_z_of(n, edge) - analysis.z_of(n, edge)) > _HALF_A_DIGIT
            for n, regions in looks
            for edge in regions.edges[0]
        )

    @cached_property
    def reads_estimate(self) -> bool:
        """Whether the rule's statistic is the estimate itself."""
        probe = np.array([[0.5, 2.0]])
        return not self.counts and bool(
            (self.law.dynamics.plain_estimate(self.problem.looks[-1] + 2, probe, 0) == probe).all()
        )

    @cached_property
    def _errors(self) -> dict[str, Array]:
        """For each hypothesis, the chance to have rejected it wrongly by each look."""
        judged = [(m, h.name) for m, h in enumerate(self.problem.hypotheses) if h.region or h.prior]
        return {name: self._error_of(m) for m, name in judged} if self.law else {}

    def _error_of(self, m: int) -> Array:
        """The greatest at its edges and at the place where its limit is worst."""
        problem, law = self.problem, self.law
        if m == self.null and not problem.binding:
            law = law_of(problem, ignoring_futility(problem, self.design.rule))
        limits = zip(requirements_of(problem), self.design.limits, strict=True)
        limit = next((limit for own, limit in limits if own.hypothesis == m and own.loss.is_probability), {})
        theta, baseline, space = limit.get("worst_theta"), limit.get("worst_baseline"), space_of(problem.likelihood)
        edges = edges_of(problem, m) + ([] if theta is None else [Edge.at(theta, 1)])
        places = {edge._replace(direction=1) for edge in edges if space.admits(edge.median, baseline)}
        errors = [np.delete(law.stops_by_look(edge, baseline), m, axis=1).sum(axis=1).cumsum() for edge in places]
        return np.clip(np.max(errors, axis=0), 0, 1)
