"""Starts for a replan that choose its safeguards, the limits at other baselines which the user did not state."""

from dataclasses import dataclass, field, replace

from jde_lp.designing.start import Start
from jde_lp.model.limits import error_requirement
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, varied
from jde_lp.model.terms import Term, Terms, safeguard_limits


@dataclass(frozen=True)
class AsPlanned(Start):
    """A longer horizon asks for more power at other baselines, which the looks that are done may have given away."""

    planned: Problem = field(kw_only=True)

    def terms(self, problem: Problem) -> Terms:
        terms, null = super().terms(problem), null_of(problem)
        plain, rungs = _apart(terms)
        if not rungs or problem.horizon <= self.planned.horizon:
            return terms
        hypotheses = [replace(own, max_spent=None, null=m == null) for m, own in enumerate(problem.hypotheses)]
        as_planned = varied(self.planned, likelihood=problem.likelihood, hypotheses=hypotheses)
        for_power = [limit for limit in safeguard_limits(as_planned) if limit.requirement.hypothesis != null]
        return plain.extended([*(limit for limit in rungs if limit.requirement.hypothesis == null), *for_power])


class WithoutSafeguards(Start):
    """Those of the null have margins, and the others are wishes. The past may have used up either."""

    def terms(self, problem: Problem) -> Terms:
        (plain, rungs), null = _apart(super().terms(problem)), error_requirement(problem, null_of(problem))
        return plain.extended(
            Term.at(null, at.theta, at.baseline) for own, at in rungs if own.hypothesis == null.hypothesis
        )


def _apart(terms: Terms) -> tuple[Terms, list[Term]]:
    rungs = [limit for limit in terms.limits if limit.requirement.extends]
    return replace(terms, limits=tuple(limit for limit in terms.limits if not limit.requirement.extends)), rungs
