"""The problem: minimise E[τ], or another figure, subject to limits."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from jde_lp.errors import InputError
from jde_lp.model.course import Course, check_course, planned_course
from jde_lp.model.figure import Figure, first_thetas
from jde_lp.model.given_rule import check_rule, checked_rule
from jde_lp.model.grid import Grid
from jde_lp.model.hypothesis import Hypothesis, limits_estimate
from jde_lp.model.hypothesis_checks import check_hypotheses
from jde_lp.model.likelihood import Likelihood, bound, space_of
from jde_lp.model.objective import is_worst
from jde_lp.model.order import null_of, pieces_along_theta, why_not_apart
from jde_lp.model.own_limit import Limit
from jde_lp.model.reference import Component, reference_mixture
from jde_lp.model.safeguards import Safeguards
from jde_lp.model.schedule import Schedule, checked_schedule
from jde_lp.model.spending import spent_by_look
from jde_lp.model.stating import check_reasons, checked_limits, checked_objective, stated_figures
from jde_lp.model.timeline import checked_timeline
from jde_lp.model.words import checked_words
from jde_lp.support import checks
from jde_lp.support.arrays import Array
from jde_lp.support.caching import cached_property
from jde_lp.support.capacity import MIN_ERROR_LIMIT

MSE_COUNTS = ("correct", "always")

_SPARE_SUBJECTS = 1.25  # beyond the least that give the events, which would take until the very last one
_LEAST_OVERLAP = 1e-3  # of a prior; less within a rival's region gains the test too little to err for


@dataclass(frozen=True)
class Problem:
    """A design problem.

    Attributes:
        likelihood: the family of the observations, such as `NormalMean(variance=4)`.
        hypotheses: two or more.
        horizon: at most this many observations. If nothing gives it, it stays None, and a design's problem has it.
        batch: look only after every `batch` observations.
        grid: the discretisation; automatic by default.
        looks: instead of `batch`, stop only after these many observations; or at these shares of the horizon; or a
            number of even looks. With a horizon, it reads back as an array of 0 and the sample count of every look.
        min_samples: never stop earlier.
        mse_counts: β counts the estimate's error on "correct" decisions, or "always".
        objective: an `Objective`; by default E[τ] is averaged over the hypotheses.
        monotone: whether the verdicts must follow the evidence in their order along θ. By default they must where
            the hypotheses lie apart and none has an MSE limit.
        binding: if false, the null's limit holds even when stops that accept the null early are ignored.
        inflation: instead of `horizon`, this multiple of the size of a fixed test; 1.15 if nothing gives a horizon.
        limits: further `Limit`s, beside those of the hypotheses.
        rule: a rule from elsewhere, as a dict with the keys of `[rule]`: "scale" with "lower", "upper" or both, or else
            "lambda" and "mu". What it gives is not optimised.
        timeline: a `Timeline`, or a dict of its keys: how fast subjects come, and how long their outcomes take.
        words: `Words`, or a dict of its keys: what to call things. Like actions, they do not count in `==`.

    >>> from jde_lp import Bernoulli
    >>> low = Hypothesis("low", region=[0, 0.2], max_error=0.05)
    >>> high = Hypothesis("high", region=[0.4, 1], max_error=0.2)
    >>> Problem(Bernoulli(), [low, high], looks=[13, 43]).horizon
    43
    """

    likelihood: Likelihood
    hypotheses: Sequence[Hypothesis]
    _: KW_ONLY
    horizon: int = None  # type: ignore[assignment]
    batch: int = 1
    grid: Grid = field(default_factory=Grid)
    looks: Any = field(default=None, compare=False, repr=False)
    min_samples: int = 0
    mse_counts: str = "correct"
    objective: Any = None
    monotone: bool | None = None
    binding: bool = True
    inflation: float | None = None
    limits: Sequence[Limit] = ()
    timeline: Any = None
    rule: Any = None
    words: Any = field(default=None, compare=False)
    _listed_looks: tuple[int, ...] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.likelihood, Likelihood):
            raise InputError(
                f"likelihood must be a family such as NormalMean(variance=1), not {self.likelihood!r}.",
                code="wrong_type",
                field="likelihood",
            )
        if not isinstance(self.grid, Grid):
            raise InputError(f"grid must be a Grid, not {self.grid!r}.", code="wrong_type", field="grid")
        for key, flag in (("monotone", self.monotone is None or self.monotone), ("binding", self.binding)):
            if not isinstance(flag, bool):
                raise InputError(f"{key} must be true or false, not {flag!r}.", code="not_a_flag", field=key)
        batch = checks.whole(self.batch, "batch", 1)
        horizon, looks = checked_schedule(self.horizon, batch, self.looks)
        clean = {
            "hypotheses": tuple(self.hypotheses),
            "horizon": horizon,
            "batch": batch,
            "looks": looks,
            "_listed_looks": tuple(looks[1:].tolist()) if isinstance(looks, Schedule) and looks.given else None,
            "inflation": None if self.inflation is None else _checked_inflation(self.inflation, horizon),
            "min_samples": checks.whole(self.min_samples, "min_samples", 0),
            "mse_counts": checks.choice(self.mse_counts, "mse_counts", MSE_COUNTS),
            "objective": checked_objective(self.objective),
            "limits": checked_limits(self.limits),
            "timeline": checked_timeline(self.timeline),
            "rule": checked_rule(self.rule),
            "words": checked_words(self.words),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if horizon and self.min_samples > looks[-1]:
            raise InputError(
                f"min_samples ({self.min_samples}) must not exceed the last look ({looks[-1]}).",
                code="too_large",
                field="min_samples",
            )
        count = None if looks is None else len(looks) - bool(horizon)
        check_hypotheses(self.hypotheses, self.likelihood, count, bool(horizon))
        for hypothesis in self.hypotheses:
            rival_limits(self, hypothesis)
        self._check_single_thetas()
        check_course(self, horizon and int(looks[-1]))
        check_reasons(self, self._figures)
        if self.monotone and (reason := why_not_apart(self)):
            raise InputError(
                f"monotone = true needs hypotheses that lie apart along θ, but {reason}.",
                code="keys_do_not_fit",
                field="monotone",
            )
        if (horizon or 0) > (longest := self._dynamics.pace.longest_horizon):
            raise InputError(
                f"horizon is {horizon}; this family moves one observation at a time, so the limit is {longest:,}.",
                code="too_large",
                field="horizon",
                most=longest,
            )
        self._check_medians()
        check_rule(self)
        self.grid.check_dimension(self._dynamics.labels)
        if self.grid.bounds:
            self._dynamics.coordinates.check_bounds(self.grid.bounds)

    def _check_single_thetas(self) -> None:
        regions = [piece for piece in pieces_along_theta(self) if self.hypotheses[piece[2]].region]
        if regions and (reason := space_of(self.likelihood).why_no_single_theta(self.hypotheses)):
            raise InputError(f"region cannot be used here: {reason}.", code="no_single_theta", field="region")
        for (*below, m), (*above, rival) in pairwise(regions):
            if below[1] >= above[0]:
                raise InputError(
                    f"The region {below} of {self.names[m]!r} and the region {above} of {self.names[rival]!r} "
                    "overlap or touch. Leave a gap between them, in which either decision will do.",
                    code="regions_overlap",
                    field="region",
                )
        late = [h.name for h in self.hypotheses if h.spans and not h.accept_early]
        if late and is_worst(self.objective) and self._figures[0].loss.accrues:
            raise InputError(
                f'objective at = "worst" does not go with accept_early = false: under {late[0]!r} every test '
                "runs to the horizon. List the values of θ at which it should be short.",
                code="keys_do_not_fit",
                field="at",
            )

    def _check_medians(self) -> None:
        if any(h.max_mae for h in self.hypotheses) and not (
            len(self._dynamics.labels) == 1 and self._dynamics.at_theta
        ):
            raise InputError(
                "max_mae needs the posterior median, which only the built-in families with a one-dimensional "
                "statistic give. Use max_mse.",
                code="no_median",
                field="max_mae",
            )

    @property
    def names(self) -> list[str]:
        return [hypothesis.name for hypothesis in self.hypotheses]

    @cached_property
    def course(self) -> Course | None:
        """With a timeline: `time(n, theta)` and `enrolled(n, theta)` at a look after n observations."""
        return planned_course(self) if self.timeline else None

    def action(self, decision: int, theta: float | None = None) -> str:
        """What to do on this decision. For a region of two pieces, `theta` is the estimate, which tells the side."""
        hypothesis = self.hypotheses[decision]
        actions = hypothesis.actions
        if len(actions) == 1 or theta is None or np.isnan(theta):
            return " or ".join(actions)
        (_, low), (high, _) = hypothesis.pieces
        between = [end for *ends, _ in pieces_along_theta(self) for end in ends if low < end < high]
        return actions[int(theta > np.mean(between or [low, high]))]

    @cached_property
    def _components(self) -> list[Component]:
        covers = [span for hypothesis in self.hypotheses if (span := covered_range(self, hypothesis))]
        laws = [space_of(self.likelihood).even_law(*span) for span in covers]
        named = [theta for figure in self._figures[1:] for span in figure.pieces for theta in first_thetas(self, span)]
        named += [at.theta for figure in self._figures[1:] for at, _ in figure.blend if at.theta is not None]
        return reference_mixture(self.hypotheses, self.objective, laws, list(dict.fromkeys(named)))

    @cached_property
    def _figures(self) -> list[Figure]:
        return stated_figures(self)

    @cached_property
    def _safeguards(self) -> Safeguards | None:
        return space_of(self.likelihood).safeguards(self)

    @cached_property
    def _dynamics(self) -> Any:
        return bound(self, self._components)


def _checked_inflation(inflation: Any, horizon: int | None) -> float:
    if horizon is not None:
        raise InputError(
            "inflation sets the horizon, so it does not go with horizon, or with looks in observations.",
            code="keys_do_not_fit",
            field="inflation",
        )
    if checks.number(inflation, "inflation") < 1:
        raise InputError(
            f"inflation must be at least 1, not {inflation!r}: no shorter test can keep the limits.",
            code="bad_value",
            field="inflation",
        )
    return float(inflation)


def bound_family(problem: Problem) -> Any:
    """Its `Dynamics`; `dynamics_of` gives it with its type."""
    return problem._dynamics


def objective_of(problem: Problem) -> Figure:
    return problem._figures[0]


def own_figures(problem: Problem) -> list[Figure]:
    """Of each of its `limits`."""
    return problem._figures[1:]


def is_classical(problem: Problem) -> bool:
    """Whether it asks for the fewest samples under its hypotheses' own limits, and each of them has one."""
    limited = all(hypothesis.least_limit < 1 for hypothesis in problem.hypotheses)
    return limited and not problem.limits and objective_of(problem).loss.accrues


def safeguards_of(problem: Problem) -> Safeguards | None:
    """None where no guess of a baseline is made, or the model calls it certain."""
    return problem._safeguards


def baselines_of(problem: Problem, m: int) -> tuple[float, float] | None:
    """The range of a nuisance parameter at whose every value this hypothesis's limits hold."""
    if safeguards := problem._safeguards:
        return safeguards.baselines(m)
    return space_of(problem.likelihood).baselines(problem.hypotheses[m])


def listed_looks(problem: Problem) -> tuple[int, ...] | None:
    """The sample count of each look, unless `batch` made them."""
    return problem._listed_looks


def rival_limits(problem: Problem, hypothesis: Hypothesis) -> dict[int, float]:
    """Its `max_error_to`, by the rival's index."""
    rivals = [name for name in problem.names if name != hypothesis.name]
    label = f"rival in max_error_to of {hypothesis.name!r}:"
    given = hypothesis.max_error_to or {}
    found = {problem.names.index(n if n in rivals else checks.choice(n, label, rivals)): v for n, v in given.items()}
    if len(found) < len(given):
        raise InputError(
            f"max_error_to of {hypothesis.name!r} names a rival twice.", code="given_twice", field="max_error_to"
        )
    return dict(sorted(found.items()))


def overlapping_rivals(problem: Problem, hypothesis: Hypothesis) -> list[Hypothesis]:
    """The rivals whose prior reaches into its region by enough to be worth erring for."""
    rivals = [rival for rival in problem.hypotheses if hypothesis.region and rival.prior and not rival.region]
    return [rival for rival in rivals if hypothesis.probability_of(rival.prior) > _LEAST_OVERLAP]


def first_stop(problem: Problem) -> int:
    """The least n above 0 at which it may stop, or less where `min_samples` lies between looks."""
    return max(int(problem.looks[1]) if problem.horizon else 1, problem.min_samples)


def covered_range(problem: Problem, hypothesis: Hypothesis) -> tuple[float, float] | None:
    """Where its errors, or E[τ], may be pushed up to their bound at any θ.

    That is all around its prior if it has an MSE limit, and around the prior of each rival that overlaps its region.
    """
    priors = [rival.prior for rival in overlapping_rivals(problem, hypothesis)]
    errors_avoid_mse = hypothesis.region and problem.mse_counts == "correct"
    if (
        limits_estimate(hypothesis)
        and hypothesis.prior.value is None
        and (errors_avoid_mse or is_worst(problem.objective))
    ):
        priors.append(hypothesis.prior)
    if not priors:
        return None
    likelihood, first = problem.likelihood, first_stop(problem)
    ends = np.array([prior.quantile_ladder[1][[1, -2]] for prior in priors])
    low, high = float(ends.min()), float(ends.max())
    pieces = hypothesis.pieces or (likelihood.parameter_range,)
    least, most = pieces[0][0], pieces[-1][1]
    low, high = (
        max(space_of(likelihood).beyond(low, -1, first), least),
        min(space_of(likelihood).beyond(high, 1, first), most),
    )
    return (low, high) if low < high else None


def allowed_decisions(problem: Problem, counts: Array) -> Array:
    """For each of these sample counts, which hypotheses may be accepted there."""
    earliest = max(problem.min_samples, 1 if problem._listed_looks else 0)
    at_look = np.isin(counts, problem.looks) & (counts >= earliest)
    look, early = np.searchsorted(problem.looks, counts), [h.accept_early for h in problem.hypotheses]
    is_open = [np.isin(look, own) if isinstance(own, tuple) else np.full(len(look), own) for own in early]
    allowed = at_look[:, None] & (np.transpose(is_open) | (counts == problem.looks[-1])[:, None])
    for m, hypothesis in enumerate(problem.hypotheses):
        if hypothesis.max_spent:
            spends = counts >= problem.looks[1:][spending_limits(problem, m) >= MIN_ERROR_LIMIT][0]
            allowed &= spends[:, None] | (np.arange(len(early)) == m)
    return allowed


def may_ignore_futility(problem: Problem) -> bool:
    """`binding` means nothing to a test that cannot accept the null before its last look."""
    counts = np.asarray(problem.looks)
    return not problem.binding and bool(allowed_decisions(problem, counts)[:-1, null_of(problem)].any())


def spending_limits(problem: Problem, m: int) -> Array:
    """Of a hypothesis with `max_spent`: the most that its errors may add up to, by each look after the start."""
    hypothesis = problem.hypotheses[m]
    return spent_by_look(hypothesis.max_spent, hypothesis.max_error or 1.0, np.asarray(problem.looks[1:]))


def varied(problem: Problem, **changes: Any) -> Problem:
    """The problem with other limits, horizon or grid. It shares the posterior tables where they still apply.

    A timeline gets more subjects if its own cannot give the events, since a search or a replan may go that far.
    A given rule is left behind, as it belongs to its looks.
    """
    changes.setdefault("rule", None)
    try:
        changed = replace(problem, **changes)
    except InputError as error:
        if error.code != "too_few_subjects":
            raise
        larger = replace(problem.timeline, subjects=round(_SPARE_SUBJECTS * error.values["least"]))
        changed = replace(problem, **changes, timeline=larger)
    old, new = (_what_binds(p) for p in (problem, changed))
    if old == new:
        vars(changed)["_dynamics"] = problem._dynamics
    return changed


def _what_binds(problem: Problem) -> tuple:
    baselines = [baselines_of(problem, m) for m in range(len(problem.hypotheses))]
    medians = [bool(hypothesis.max_mae) for hypothesis in problem.hypotheses]
    return problem.likelihood, null_of(problem), baselines, medians, [part[:3] for part in problem._components]


def require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not {problem!r}. Read a model file with load_problem first.",
            code="wrong_type",
            field="problem",
        )
