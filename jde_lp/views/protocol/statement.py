"""The rule and its guarantees in words, for an analysis plan."""

from typing import Any

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem, safeguards_of
from jde_lp.running.inference.edges import edges_of
from jde_lp.running.inference.stagewise import Verdicts, is_stagewise
from jde_lp.support.wording import figure
from jde_lp.views import phrases
from jde_lp.views.phrases import listed, quoted
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.units import unit_of

_SPENDING = {"obrien-fleming": "O'Brien–Fleming", "pocock": "Pocock"}


def statement(plan: Protocol) -> list[str]:
    problem, meaning = plan.problem, phrases.meaning_of_theta(plan.problem)
    hypotheses = [_hypothesis(hypothesis, m == plan.null) for m, hypothesis in enumerate(problem.hypotheses)]
    unit, sizes = unit_of(problem), problem.looks[1:].tolist()
    times = "once" if len(sizes) == 1 else f"up to {len(sizes):,} times"
    sentences = [
        f"The test decides between {listed(hypotheses)}{f', where {meaning}' if meaning else ''}.",
        f"It looks at the data {times}, after {listed([unit.text(n) for n in sizes])} {unit.plural}.",
        *phrases.replanning_sentences(plan.design),
        *_rule(plan),
        *_guarantees(plan),
    ]
    if len(sizes) > 1:
        sentences += [
            _lengths(plan),
            "A look at another size needs a replan, and a time that the outcomes do not affect.",
        ]
    if plan.law and is_stagewise(problem, plan.design.rule):
        sentences.append("The p-value, interval and median-unbiased estimate follow the stagewise order of outcomes.")
    return sentences


def notes(plan: Protocol, has_coins: bool) -> list[str]:
    """What the columns mean."""
    problem, sentences = plan.problem, []
    if plan.boundaries:
        against = listed(list(dict.fromkeys(f"θ = {edge.median:.6g}" for edge in edges_of(problem, plan.null))))
        sign = "above the null" if plan.is_two_sided else "away from the null"
        sentences += [
            f"p is the {'two' if plan.is_two_sided else 'one'}-sided p-value that a fixed test against "
            f"{against.replace(' and ', ' or ')} gives at the boundary, and z its normal score, positive {sign}.",
            "A dash means that the test cannot stop so at that look.",
        ]
    if has_coins:
        sentences.append('A coin "0.3 from 12" is the chance of that stop from 12 until the boundary makes it sure.')
    if plan.law:
        sentences.append(
            "Error is the chance to have rejected a hypothesis wrongly by that look, where its limit is worst."
        )
    sentences.append(
        "Stop is the chance to end at that look under a hypothesis: its prior, or else its region's facing ends."
    )
    return sentences


def _hypothesis(hypothesis: Hypothesis, is_null: bool) -> str:
    if hypothesis.region:
        where = phrases.pieces_in_words("θ", hypothesis.pieces).removeprefix("every ").removeprefix("at ")
    else:
        where = f"θ ~ {hypothesis.prior}" if hypothesis.prior.value is None else f"θ = {hypothesis.prior.value:.10g}"
    return f"{quoted(hypothesis.name)} ({'the null, ' * is_null}{where})"


def _rule(plan: Protocol) -> list[str]:
    problem = plan.problem
    if plan.why_no_boundaries:
        return [
            f"The rule has no single boundaries, since {plan.why_no_boundaries}.",
            "The saved design holds it in full, and jde-lp run applies it.",
            *["At a few values of the statistic a random draw decides."] * plan.design.randomised,
        ]
    reads = "z" if phrases.is_standardised(problem) else f"the {plan.law.dynamics.labels[-1]}"
    null, effect = (quoted(problem.names[m]) for m in (plan.null, 1 - min(plan.null, 1)))
    verdicts = Verdicts.of(problem)
    if verdicts is None:
        stops = f"accepts a hypothesis if {reads} lies within its boundaries"
    elif verdicts.inner is None:
        stops = (
            f"accepts {effect} if {reads} reaches the efficacy boundary, or {null} if it reaches the futility boundary"
        )
    else:
        inner, outer = ("futility", "efficacy") if verdicts.inner == plan.null else ("efficacy", "futility")
        stops = (
            f"accepts {quoted(problem.names[verdicts.low])} if {reads} reaches the lower or the upper {outer} "
            f"boundary, or {quoted(problem.names[verdicts.inner])} if it lies between the {inner} boundaries"
        )
    sentences = [f"At each look it stops and {stops}{'; otherwise it continues' * (len(problem.looks) > 2)}."]
    if phrases.is_standardised(problem):
        sentences.append(
            "z takes its standard error from the data; the estimates shown are those that it means if the planning "
            f"values hold ({phrases.settings(problem.likelihood.to_dict())})."
        )
    if plan.is_section:
        sentences.append(
            f"The boundaries depend on the {plan.law.dynamics.labels[0]}; the table has them for the planned count, "
            "and jde-lp boundaries for every other."
        )
    if plan.design.randomised:
        sentences.append("Where the table states a coin, one random draw decides whether that stop is made.")
    if plan.looks[0] == 0:
        sentences.append("A random draw may also end the test before any data, as look 0 shows.")
    return sentences


def _guarantees(plan: Protocol) -> list[str]:
    problem, sentences = plan.problem, []
    for requirement, limit in zip(requirements_of(problem), plan.design.limits, strict=True):
        if requirement.look is None:
            sentences.append(f"{_promise(plan, requirement, limit)} {_where(problem, requirement)}.")
    if safeguards_of(problem):
        sentences.append("The design's summary gives the power at other baselines.")
    for hypothesis in problem.hypotheses:
        if spent := hypothesis.max_spent:
            named = isinstance(spent, str)
            bounds = f"the Lan–DeMets {_SPENDING[spent]} function" if named else listed([f"{own:g}" for own in spent])
            sentences.append(f"Look by look, the error of {quoted(hypothesis.name)} so far stays within {bounds}.")
    if problem.binding and len(problem.names) == 2 and plan.stops_for_futility:
        null = quoted(problem.names[plan.null])
        sentences.append(f"Stops for futility are binding: the limit of {null} assumes that they are followed.")
    return sentences + phrases.futility_sentences(problem)


def _lengths(plan: Protocol) -> str:
    design, unit = plan.design, unit_of(plan.problem)
    lengths = zip(plan.problem.names, unit.of(design.expected_samples_by_hypothesis).tolist(), strict=True)
    expected = listed([f"{figure(length)} under {quoted(name)}" for name, length in lengths])
    fixed = "" if phrases.lost_power(design) else f"; a fixed test needs {unit.text(design.fixed_samples)}"
    return f"The expected number of {unit.plural} is {expected}{fixed}."


def _where(problem: Problem, requirement: Requirement) -> str:
    where = phrases.where_it_holds(problem, requirement).replace("every", "at every")
    return f"{where}, {phrases.at_baselines(requirement.baselines)}" if requirement.baselines else where


def _promise(plan: Protocol, requirement: Requirement, limit: dict[str, Any]) -> str:
    """Where a limit is not kept, as after a replan at which power gave way, the real figure stands first."""
    problem, name = plan.problem, quoted(plan.problem.names[requirement.hypothesis])
    is_power = len(problem.names) == 2 and requirement.hypothesis != plan.null and not requirement.is_mse
    bound, value = (1 - limit[key] if is_power else limit[key] for key in ("bound", "value"))
    shown = f"{bound:.10g}" if limit["use"] <= MOST_USE_OVER_A_PRIOR else f"{figure(value)} (planned: {bound:.10g})"
    if is_power:
        return f"The power is at least {shown}"
    if requirement.is_mse:
        return f"The {phrases.mse_in_words(problem)} under {name} is at most {shown}"
    if requirement.rival is not None:
        return f"The probability of taking {name} for {quoted(problem.names[requirement.rival])} is at most {shown}"
    return f"The probability of rejecting {name} wrongly is at most {shown}"
