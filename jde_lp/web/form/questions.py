"""The questions that a user can start from, each in its field's words. Their models are in models/."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from jde_lp.web.form import entries, shapes, tables
from jde_lp.web.form.boundaries import boundary_fields
from jde_lp.web.form.effects import Scale, end_fields
from jde_lp.web.form.entries import NUMBER, PERCENTAGE, POSITIVE, PROBABILITY
from jde_lp.web.form.fields import Field, alpha_and_power, error_field, likelihood_field, limit_fields
from jde_lp.web.form.schedule import schedule_fields
from jde_lp.web.form.stops import stop_fields
from jde_lp.web.form.tables import MISFIT, Tables
from jde_lp.web.form.timeline import timeline_fields

Sections = dict[str, list[Field]]


@dataclass(frozen=True)
class Question:
    """Attributes:
    samples: what the test counts, and `exposure` the unit of time on test if it has one.
    sections: the form for a model, by heading.
    """

    name: str
    topic: str
    title: str
    summary: str
    samples: str
    sections: Callable[[Tables], Sections]
    shapes: tuple[shapes.RowShape, ...]
    exposure: str = "units of exposure"
    counts_both_groups: bool = False

    @property
    def model(self) -> str:
        return (Path(__file__).parent / "models" / f"{self.name}.toml").read_text(encoding="utf-8")

    def fields(self, model: Tables) -> dict[str, Field]:
        return {field.name: field for section in self.sections(model).values() for field in section}


def _kind(model: Tables, *, with_names: bool) -> object:
    try:
        likelihood, hypotheses = model["likelihood"], model["hypothesis"]
        parts = [(with_names and table["name"], "region" in table) for table in hypotheses]
        return likelihood["family"].casefold(), likelihood.get("effect"), parts
    except MISFIT:
        return None


def question_for(model: Tables, asked: Question | None) -> Question:
    """The one that was asked, while its words fit the model. Else one with the same hypotheses, or the general one."""
    kind = _kind(model, with_names=False)
    if asked and (asked is OWN or kind is None or kind == _kind(tables.read(asked.model), with_names=False)):
        return asked
    kind = _kind(model, with_names=True)
    return next((q for q in QUESTIONS.values() if _kind(tables.read(q.model), with_names=True) == kind), OWN)


_TIMELINES = {
    "visitors": timeline_fields("Visitors", "day"),
    "events": timeline_fields("Subjects", "month", of_lifetimes=True),
}
_OWN_RULE = {"Your own boundaries, to compare with the optimum": boundary_fields()}


def _trial(
    effect: list[Field], samples: str, sides: Scale | None, success: str = "efficacy"
) -> Callable[[Tables], Sections]:
    sections = {
        "What to detect": effect,
        "Error rates": alpha_and_power() + ([sides.sides_field()] if sides else []),
        "When to look": schedule_fields(samples) + stop_fields(success),
        "Time, if you want dates": _TIMELINES.get(samples) or timeline_fields("Subjects", "month"),
    }
    return lambda model: sections | _OWN_RULE


def _inspection(quality: list[Field], good: str, bad: str, schedule: list[Field]) -> Callable[[Tables], Sections]:
    risks = [
        error_field("alpha", "Producer’s risk α", 0, f"Of rejecting {good}."),
        error_field("beta", "Consumer’s risk β", 1, f"Of accepting {bad}."),
    ]
    return lambda model: {"What to tell apart": quality, "Risks": risks, "When to look": schedule} | _OWN_RULE


def _has_two_hypotheses(model: Tables) -> bool:
    return isinstance(hypotheses := model.get("hypothesis"), list) and len(hypotheses) == 2


def _any_model(*likelihood: Field) -> Callable[[Tables], Sections]:
    return lambda model: {
        "The data": list(likelihood),
        "Limits": limit_fields(model),
        "When to look": schedule_fields("samples"),
        **(_OWN_RULE if _has_two_hypotheses(model) else {}),
    }


_RATES = Scale("the treatment’s rate", entries.POINTS, -1, 1, treated=operator.add)
_MEANS = Scale("the treatment’s mean", NUMBER)
_MEAN = Scale("the mean", NUMBER, none=None)
_HAZARDS = Scale("the treatment’s hazard", POSITIVE, 0, math.inf, none=1, usual=min)
_CONVERSIONS = Scale("the variant’s rate", entries.LIFT, 0, math.inf, none=1, treated=operator.mul)
_REVENUES = Scale("the variant’s mean", entries.LIFT, 0, math.inf, none=1)
_CONTROL_RATE = likelihood_field("baseline", "Control’s rate", PROBABILITY)
_SPLIT = likelihood_field("allocation", "Treated : control", entries.SPLIT, "Such as 2:1 or 50%.", "1:1")
_VISITORS_SPLIT = replace(_SPLIT, label="Variant : control")
_TREATMENTS = likelihood_field("treatments", "Treatments", entries.WHOLE, "Besides the control.", "1")
_VARIANTS = replace(_TREATMENTS, label="Variants")
_RATE_EFFECT = _RATES.effect_field("Difference to detect", "0.1 is ten points more.")
_LIFT = "Lift to detect, %", "Relative to the control."
_MARGIN = "Null difference", "A non-inferiority margin."
_TWO_GROUPS, _ONE_GROUP, _SIGNALS = "Compare two groups", "Judge one group against a standard", "Detect and estimate"

OWN = Question(
    "own",
    _SIGNALS,
    "Write your own model",
    "Any family, priors and limits, in the model file.",
    "samples",
    _any_model(),
    shapes.EVERY_SHAPE,
)
QUESTIONS = {
    question.name: question
    for question in (
        Question(
            "rates",
            _TWO_GROUPS,
            "Compare two rates",
            "A trial whose outcome is yes or no, with hundreds of subjects or more.",
            "subjects",
            _trial(
                [_CONTROL_RATE, _RATE_EFFECT, _SPLIT, _RATES.null_field(*_MARGIN), _TREATMENTS],
                "subjects",
                _RATES,
            ),
            (shapes.SUBJECTS, shapes.ARM_TOTALS, shapes.ESTIMATES),
            counts_both_groups=True,
        ),
        Question(
            "ab-test",
            _TWO_GROUPS,
            "Run an A/B test",
            "Does a variant lift the conversion rate? Look as it runs, without false wins.",
            "visitors",
            _trial(
                [
                    replace(_CONTROL_RATE, label="Control’s conversion, %", kind=PERCENTAGE),
                    _CONVERSIONS.effect_field(*_LIFT),
                    _VISITORS_SPLIT,
                    _VARIANTS,
                ],
                "visitors",
                _CONVERSIONS,
                "a win",
            ),
            (shapes.ARM_TOTALS, shapes.SUBJECTS, shapes.ESTIMATES),
            counts_both_groups=True,
        ),
        Question(
            "revenue",
            _TWO_GROUPS,
            "Test revenue per visitor",
            "Does a variant lift a mean, such as revenue or time spent? Most visitors may bring none.",
            "visitors",
            _trial(
                [
                    likelihood_field("baseline", "Control’s mean", POSITIVE, "Over all visitors."),
                    likelihood_field("deviation", "Standard deviation", POSITIVE, "Of one visitor’s, zeros included."),
                    _REVENUES.effect_field(*_LIFT),
                    _VISITORS_SPLIT,
                    _VARIANTS,
                ],
                "visitors",
                _REVENUES,
                "a win",
            ),
            (shapes.SUBJECTS, shapes.ESTIMATES),
            counts_both_groups=True,
        ),
        Question(
            "means",
            _TWO_GROUPS,
            "Compare two means",
            "A measured outcome, such as blood pressure.",
            "subjects",
            _trial(
                [
                    _MEANS.effect_field("Difference to detect"),
                    likelihood_field("deviation", "Standard deviation", POSITIVE),
                    _SPLIT,
                    _MEANS.null_field(*_MARGIN),
                    _TREATMENTS,
                ],
                "subjects",
                _MEANS,
            ),
            (shapes.SUBJECTS, shapes.ESTIMATES),
            counts_both_groups=True,
        ),
        Question(
            "survival",
            _TWO_GROUPS,
            "Compare survival",
            "The time to an event, by the log-rank test.",
            "events",
            _trial(
                [
                    _HAZARDS.effect_field("Hazard ratio to detect"),
                    _HAZARDS.null_field("Null hazard ratio", "A non-inferiority margin."),
                    _SPLIT,
                    _TREATMENTS,
                ],
                "events",
                _HAZARDS,
            ),
            (shapes.SURVIVAL, shapes.ESTIMATES),
            counts_both_groups=True,
        ),
        Question(
            "small-trial",
            _TWO_GROUPS,
            "Compare two rates, exactly",
            "A small trial with equal groups, without a normal approximation.",
            "subjects per group",
            _trial([_CONTROL_RATE, _RATE_EFFECT], "per group", None),
            (shapes.SUBJECTS, shapes.ARM_TOTALS, shapes.PAIRS),
        ),
        Question(
            "single-arm",
            _ONE_GROUP,
            "Run a single-arm trial",
            "Is the response rate promising? As Simon’s design, with any number of stages.",
            "patients",
            _trial(
                end_fields("Poor response rate", "Promising rate", PROBABILITY),
                "patients",
                None,
            ),
            (shapes.OUTCOMES, shapes.TOTALS),
        ),
        Question(
            "one-mean",
            _ONE_GROUP,
            "Test one mean",
            "A mean, or a paired difference, whose standard deviation is known.",
            "observations",
            _trial(
                [
                    _MEAN.null_field("Mean if no effect"),
                    _MEAN.effect_field("Mean to detect"),
                    likelihood_field("variance", "Standard deviation", entries.DEVIATION),
                ],
                "observations",
                _MEAN,
            ),
            (shapes.SINGLE, shapes.PAIRS, shapes.ESTIMATES),
        ),
        Question(
            "lot",
            _ONE_GROUP,
            "Accept or reject a lot",
            "Inspect as few items as the producer’s and the consumer’s risks allow.",
            "items",
            _inspection(
                end_fields("Acceptable quality, AQL, %", "Rejectable quality, LTPD, %", PERCENTAGE),
                "a good lot",
                "a bad lot",
                schedule_fields("items"),
            ),
            (shapes.ITEMS, shapes.BATCHES),
        ),
        Question(
            "reliability",
            _ONE_GROUP,
            "Demonstrate reliability",
            "Show a mean time between failures in the least time on test.",
            "hours",
            _inspection(
                end_fields("Target MTBF, hours", "Unacceptable MTBF", entries.MTBF, "below"),
                "the target",
                "the unacceptable",
                schedule_fields(
                    "hours", likelihood_field("exposure", "Hours in a step", entries.HOURS, "All units together.")
                ),
            ),
            (shapes.LIFETIMES, shapes.EXPOSURES),
            exposure="hours on test",
        ),
        Question(
            "signal",
            _SIGNALS,
            "Detect a shift and estimate it",
            "Is a mean in noise low, near zero or high, and what is it? The paper’s first example.",
            "samples",
            _any_model(likelihood_field("variance", "Noise variance", POSITIVE)),
            (shapes.SINGLE,),
        ),
        Question(
            "symbols",
            _SIGNALS,
            "Decode a symbol in unknown noise",
            "Decode 4-ASK and estimate the noise power. The paper’s second example.",
            "samples",
            _any_model(),
            (shapes.SINGLE,),
        ),
        OWN,
    )
}
