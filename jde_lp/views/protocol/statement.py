"""The rule and its guarantees in words, for an analysis plan."""

import math

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.problem import Problem, safeguards_of
from jde_lp.running.inference.edges import edges_of
from jde_lp.running.inference.stagewise import is_stagewise
from jde_lp.support.wording import figure
from jde_lp.views import phrases
from jde_lp.views.costs import size_sentences
from jde_lp.views.phrases import listed, quoted
from jde_lp.views.promises import promises
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.rule.conditions import actions_of
from jde_lp.views.rule.gauges import statistic_name
from jde_lp.views.timing import where_events_are_timed
from jde_lp.views.units import theta_of, unit_of

_SPENDING = {"obrien-fleming": "O'Brien–Fleming", "pocock": "Pocock"}


def statement(plan: Protocol) -> list[str]:
    problem, meaning = plan.problem, phrases.meaning_of_theta(plan.problem)
    hypotheses = [_hypothesis(problem, hypothesis, m == plan.null) for m, hypothesis in enumerate(problem.hypotheses)]
    unit, sizes = unit_of(problem), problem.looks[1:].tolist()
    times = "once" if len(sizes) == 1 else f"up to {len(sizes):,} times"
    sentences = [
        f"The test decides between {listed(hypotheses)}{f', where {meaning}' if meaning else ''}.",
        f"It looks at the data {times}, after {listed([unit.text(n) for n in sizes])} {unit.plural}.",
        *phrases.replanning_sentences(plan.design),
        *_rule(plan),
        *_guarantees(plan),
    ]
    sentences += [_lengths(plan)] * (len(sizes) > 1) + size_sentences(plan.design)
    if len(sizes) > 1:
        sentences.append("A look at another size needs a replan, and a time that the outcomes do not affect.")
    if plan.law and is_stagewise(problem, plan.design.rule):
        sentences.append("The p-value, interval and median-unbiased estimate follow the stagewise order of outcomes.")
    return sentences


def notes(plan: Protocol) -> list[str]:
    """What the columns mean."""
    problem, theta, sentences = plan.problem, theta_of(plan.problem), []
    if plan.boundaries:
        ends = dict.fromkeys(f"{theta.symbol} = {theta.text(edge.median)}" for edge in edges_of(problem, plan.null))
        z = "the counted z" if plan.is_skewed else "z"
        sign = "above the null" if plan.is_two_sided else "away from the null"
        sentences += [
            f"p is the {'two' if plan.is_two_sided else 'one'}-sided p-value that a fixed test against "
            f"{' or '.join(ends)} gives at the boundary, and {z} its normal score, positive {sign}.",
            "A dash means that the test cannot stop so at that look.",
        ]
    if problem.timeline:
        where = where_events_are_timed(problem)
        sentences.append(f"Times and enrolment are those expected{where}. A look is due by its count, not by its time.")
    if plan.law:
        sentences.append(
            "Error is the chance of a wrong decision by that look under a hypothesis, where its limit is worst."
        )
    sentences.append(
        "Stop is the chance to end at that look under a hypothesis: its prior, or else its region's facing ends."
    )
    return sentences


def _hypothesis(problem: Problem, hypothesis: Hypothesis, is_null: bool) -> str:
    if hypothesis.region or (hypothesis.prior and hypothesis.prior.value is not None):
        where = phrases.pieces_in_words(problem, hypothesis.spans).removeprefix("every ").removeprefix("at ")
    else:
        symbol = problem.likelihood.parameter if problem.words.theta else "θ"
        where = f"{symbol} ~ {hypothesis.prior}" if hypothesis.prior else "only a decision"
    return f"{quoted(hypothesis.name)} ({'the null, ' * is_null}{where})"


def _rule(plan: Protocol) -> list[str]:
    problem = plan.problem
    if plan.why_no_boundaries:
        return [
            f"The rule has no single boundaries, since {plan.why_no_boundaries}.",
            "The saved design holds it in full, and jde-lp run applies it.",
            *["At a few values of the statistic a random draw decides."] * plan.design.randomised,
        ]
    reads = "z" if phrases.is_standardised(problem) else f"the {statistic_name(problem)}"
    endings = listed([f'"{action.text}"' for action in actions_of(problem)])
    otherwise = "; otherwise it continues" * (len(problem.looks) > 2)
    sentences = [f"At each look it stops with one of {endings} where the table says so for {reads}{otherwise}."]
    if phrases.is_standardised(problem):
        sentences += analysis_of(problem).statistic_sentences()
    if plan.is_skewed:
        sentences.append(
            "The boundaries of z allow for the skewness that is planned. jde-lp run takes the data's own, and compares "
            "the counted z with the boundaries that are given for it."
        )
    if plan.is_section:
        sentences.append(
            f"The boundaries depend on the {plan.law.dynamics.labels[0]}, and jde-lp boundaries lists them all."
        )
    if plan.design.randomised:
        sentences.append("Where the table states a number u, one random draw decides whether that stop is made.")
    if plan.looks[0] == 0:
        sentences.append("A random draw may also end the test before any data, as look 0 shows.")
    return sentences


def _guarantees(plan: Protocol) -> list[str]:
    problem, sentences = plan.problem, promises(plan.design)
    if safeguards_of(problem):
        sentences.append("The design's summary gives the power at other baselines.")
    for hypothesis in problem.hypotheses:
        if spent := hypothesis.max_spent:
            named = isinstance(spent, str)
            bounds = f"the Lan–DeMets {_SPENDING[spent]} function" if named else listed([f"{own:g}" for own in spent])
            sentences.append(f"Look by look, the error of {quoted(hypothesis.name)} so far stays within {bounds}.")
    if problem.binding and len(problem.names) == 2 and plan.stops_for_futility:
        null = quoted(problem.names[plan.null])
        sentences.append(f"Early stops for {null} are binding: its limit assumes that they are followed.")
    return sentences + phrases.futility_sentences(problem)


def _lengths(plan: Protocol) -> str:
    design, unit = plan.design, unit_of(plan.problem)
    lengths = zip(plan.problem.names, unit.of(design.expected_samples_by_hypothesis).tolist(), strict=True)
    expected = listed([f"{figure(length)} under {quoted(name)}" for name, length in lengths if not math.isnan(length)])
    fixed = "" if phrases.lost_power(design) else f"; a fixed test needs {unit.text(design.fixed_samples)}"
    return f"The expected number of {unit.plural} is {expected}{fixed}."
