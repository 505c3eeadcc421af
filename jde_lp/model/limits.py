"""The one idea of a limit: a figure with a bound. Only this module knows which kinds there are.

A `Requirement` over a range of θ is infinitely many columns of the LP, of which `model.terms` holds those that matter.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from jde_lp.model.figure import Figure, law_in_words
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.losses import NAMED, Accept, EstimationError, Function, Loss
from jde_lp.model.measures import Measure, probabilities
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, baselines_of, own_figures, rival_limits, safeguards_of, spending_limits
from jde_lp.support.capacity import MIN_ERROR_LIMIT

Label = tuple[str, tuple[int, ...]]  # of a column of the LP: ("lam", (0,)) is lam_0

OBJECTIVE = "objective"
# What stored multipliers can belong to: the first version of the format that has it, and what tells two apart.
STORED_KINDS: dict[str, tuple[int, tuple[str, ...]]] = {
    OBJECTIVE: (2, ()),
    "max_error": (2, ("hypothesis",)),
    "max_mse": (2, ("hypothesis",)),
    "max_error_to": (2, ("hypothesis", "rival")),
    "max_spent": (3, ("hypothesis", "look")),
    "safeguard": (3, ("hypothesis",)),
    "max_mae": (4, ("hypothesis",)),
    **dict.fromkeys([*NAMED, Function.of], (4, ("number",))),
}


class Identity(NamedTuple):
    """The same in problems that differ only in their bounds. `look` and the `number` of a `Limit` count from 1."""

    hypothesis: int | None
    limit: str
    rival: int | None = None
    look: int | None = None
    number: int | None = None


@dataclass(frozen=True, kw_only=True)
class Requirement(Figure):
    """Attributes:
    label: of its column, and `weight` the probability by which its multiplier is scaled, as in the paper.
    wording: its name, in the two parts between which a sentence has the bound.
    is_floor: the user gave a `min`, so the loss and the bound here are the complements.
    guards_null: it limits an error of the null. No change of plan may break it, nor futility that is ignored.
    extends: for a safeguard, which designs do not list, the stated limit that it carries to another baseline.
    """

    bound: float
    identity: Identity
    label: Label
    wording: tuple[str, str]
    weight: float = 1.0
    is_floor: bool = False
    guards_null: bool = False
    extends: Identity | None = None

    @property
    def name(self) -> str:
        return "".join(self.wording)

    @property
    def rival(self) -> int | None:
        return self.identity.rival

    @property
    def look(self) -> int | None:
        return self.identity.look

    @property
    def is_own(self) -> bool:
        """Whether it comes from a `Limit`, and so belongs to no hypothesis."""
        return self.hypothesis is None

    @property
    def parts(self) -> list["Requirement"]:
        """One column of a chain for each part of its loss. They share the bound and one price."""
        parts = self.loss.parts
        return [replace(self, loss=part, bound=self.bound / len(parts)) for part in parts] if parts[1:] else [self]

    def shown(self, value: float) -> float:
        """A value of its figure, or a bound, as the user states it."""
        return 1 - value if self.is_floor else value

    def stated(self, bound: float | None = None) -> str:
        """As in "max_error = 0.05 of 'low'"."""
        relation = "≥" if self.is_floor else "≤" if self.is_own else "="
        return f"{self.wording[0]} {relation} {self.shown(self.bound if bound is None else bound):g}{self.wording[1]}"


def requirements_of(problem: Problem) -> list[Requirement]:
    """Each max_error, each max_mse or max_mae, each max_error_to, each max_spent at each look, and each `Limit`."""
    numbered = list(enumerate(problem.hypotheses))
    return [
        *(error_requirement(problem, m) for m, h in numbered if h.max_error),
        *(_estimation_requirement(problem, m) for m, h in numbered if limits_estimate(h)),
        *(
            _pairwise_requirement(problem, m, rival, bound)
            for m, hypothesis in numbered
            for rival, bound in rival_limits(problem, hypothesis).items()
        ),
        *(requirement for m, h in numbered if h.max_spent for requirement in _spending_requirements(problem, m)),
        *(_own_requirement(problem, place) for place in range(len(problem.limits))),
    ]


def error_requirement(problem: Problem, m: int) -> Requirement:
    """On α_m, with the bound 1 if the hypothesis states none."""
    loss, bound = Accept.among([m], len(problem.names)).complement(), problem.hypotheses[m].max_error or 1.0
    return _of_hypothesis(problem, Identity(m, "max_error"), ("lam", (m,)), loss, bound)


def estimation_figure(problem: Problem, m: int, power: int = 2, is_always: bool | None = None) -> Figure:
    """β_m: over its prior, and unless `is_always` only where H_m is accepted."""
    is_always = problem.mse_counts == "always" if is_always is None else is_always
    loss = EstimationError(tuple(float(is_always or d == m) for d in range(len(problem.names))), power)
    return Figure(loss=loss, blend=((Measure(m), 1.0),), hypothesis=m)


def _estimation_requirement(problem: Problem, m: int) -> Requirement:
    hypothesis = problem.hypotheses[m]
    key, power = ("max_mse", 2) if hypothesis.max_mse else ("max_mae", 1)
    loss = estimation_figure(problem, m, power).loss
    return _of_hypothesis(problem, Identity(m, key), ("mu", (m,)), loss, getattr(hypothesis, key))


def _pairwise_requirement(problem: Problem, m: int, rival: int, bound: float) -> Requirement:
    loss = Accept.among([rival], len(problem.names))
    return _of_hypothesis(problem, Identity(m, "max_error_to", rival), ("lam_to", (m, rival)), loss, bound)


def _spending_requirements(problem: Problem, m: int) -> list[Requirement]:
    """Where nothing may be spent, a mask bars the errors instead. Where all may be, max_error says so already."""
    whole, last = error_requirement(problem, m), len(problem.looks) - 1
    return [
        replace(
            whole,
            loss=Accept(whole.loss.by_decision, int(problem.looks[look]) if look < last else math.inf),
            bound=bound,
            identity=Identity(m, "max_spent", look=look),
            label=("lam_by", (m, look)),
            wording=("max_spent", f"{whole.wording[1]} at look {look}"),
        )
        for look, bound in enumerate(spending_limits(problem, m).tolist(), start=1)
        if MIN_ERROR_LIMIT <= bound < whole.bound
    ]


def _of_hypothesis(problem: Problem, identity: Identity, label: Label, loss: Loss, bound: float) -> Requirement:
    m, names = label[1][0], problem.names
    pieces = pieces_of(problem, m) if loss.is_probability else ()
    rival = "" if identity.rival is None else f" {names[identity.rival]!r}"
    return Requirement(
        loss=loss,
        blend=() if pieces else ((Measure(m), 1.0),),
        pieces=pieces,
        baselines=baselines_of(problem, m),
        hypothesis=m,
        bound=bound,
        identity=identity,
        label=label,
        wording=(f"{identity.limit}{rival}", f" of {names[m]!r}"),
        weight=float(probabilities(problem.hypotheses)[m]),
        guards_null=loss.is_probability and m == null_of(problem),
    )


def _own_requirement(problem: Problem, place: int) -> Requirement:
    """Prices are scaled by a positive bound, so a `min` becomes a `max` on the complement."""
    limit, figure = problem.limits[place], own_figures(problem)[place]
    is_floor = limit.min is not None
    return Requirement(
        loss=figure.loss.complement() if is_floor else figure.loss,
        blend=figure.blend,
        pieces=figure.pieces,
        bound=limit.max or 1 - (limit.min or 0.0),
        identity=Identity(None, figure.loss.of, number=place + 1),
        label=("lam_own", (place + 1,)),
        wording=(limit.name or f"{figure.loss.in_words(problem.names)}{law_in_words(limit)}", ""),
        is_floor=is_floor,
    )


def safeguard_requirements(problem: Problem) -> list[Requirement]:
    """Each rung is a requirement of its own, since bounds and θ change along the ladder."""
    rungs, safeguards = [], safeguards_of(problem)
    for m, theta, baseline, bound in safeguards.rungs if safeguards else ():
        is_whole = problem.hypotheses[m].max_error
        own = error_requirement(problem, m) if is_whole else _pairwise_requirement(problem, m, null_of(problem), bound)
        changes: Any = {"pieces": ((theta, theta),), "blend": (), "baselines": (baseline, baseline), "bound": bound}
        changes |= {"identity": Identity(m, "safeguard"), "label": ("lam_safe", (m,)), "extends": own.identity}
        rungs.append(replace(own, wording=("safeguard", own.wording[1]), guards_null=False, **changes))
    return rungs


def pieces_of(problem: Problem, m: int) -> tuple[tuple[float, float], ...]:
    """Of its region, within the family's range."""
    least, most = problem.likelihood.parameter_range
    return tuple((max(low, least), min(high, most)) for low, high in problem.hypotheses[m].pieces)


def widened_margin(margin: float, use: float, attempt: int) -> float:
    """The share of a bound to hold back, once this `use` of it was seen with `margin` held back.

    Each further attempt mends more than it must, since errors that are made on purpose move as the margin does.
    """
    return 1 - (1 - margin) / use ** (1 + attempt / 2)
