"""The outcome of `jde-lp run` as lines of text."""

import math
from collections.abc import Sequence
from typing import Any

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.feeding.run_state import RunState, trial_behind
from jde_lp.running.trial.record import CONTINUE, varied_axis
from jde_lp.running.trial.state import CREDIBLE_LEVEL
from jde_lp.running.trial.trial import Trial
from jde_lp.support.messages import code_of, option
from jde_lp.views.phrases import conditional_power_sentence, p_value_sentence
from jde_lp.views.run_reading import counted
from jde_lp.views.units import theta_of, unit_of

_MOST_LOOKS = 12  # the JSON has the earlier ones
_DOUBTS_ON_READING = ("misread_data", "implausible_data", "start_stop")  # these come before the verdict
_SKIPPED = {
    "missing": "row with a missing value",
    "word": "row with a word to skip",
    "agreeing": "pair whose outcomes agree",
}


def summary_of(outcome: RunState) -> list[str]:
    looks = looks_of(outcome, _MOST_LOOKS) if outcome.looks else []
    doubts = [warning for warning in outcome.warnings if code_of(warning) in _DOUBTS_ON_READING]
    lines = [outcome.read["text"], *(f"Warning: {doubt}" for doubt in doubts), verdict_of(outcome)]
    lines += [f"Look {n} at {size}: {value}{f' ({rule})' * bool(rule)}: {end}." for n, size, value, rule, end in looks]
    lines += [schedule_of(outcome)] * outcome.replanned + findings_of(outcome)
    return lines + [f"Warning: {warning}" for warning in outcome.warnings if warning not in doubts]


def verdict_of(outcome: RunState) -> str:
    trial = trial_behind(outcome)
    problem, used = trial.plan.problem, _size(outcome, outcome.samples)
    if outcome.arm_sizes:
        control, treatment = outcome.arm_sizes
        noun = " subjects" * (trial.analysis.unit != "subjects")
        used += f" ({control:,}{noun} in the control, {treatment:,} in the treatment)"
    if outcome.decision is None and outcome.looks is None:
        return f"Continue: the data ran out after {used}, with no decision yet."
    if outcome.decision is None:
        return f"Continue after {used}. The next look is planned at {unit_of(problem).text(outcome.next_look, True)}."
    side = f", on the {outcome.side} side," if outcome.side else ""
    if problem.hypotheses[outcome.decision].action:
        return f"{str(outcome.action).rstrip('.')}. The test stopped for '{outcome.name}'{side} after {used}."
    return f"Accept {outcome.name}{side} after {used}."


def _size(outcome: RunState, n: int) -> str:
    trial = trial_behind(outcome)
    problem, shape = trial.plan.problem, data_of(trial.plan.problem.likelihood)
    plural = trial.analysis.unit if trial.data.is_analysed else shape.noun or "observations"
    noun = (plural.removesuffix("s"), plural)
    if "agreeing" in outcome.skipped:
        return counted(n, ("differing pair", "differing pairs"))
    if outcome.exposure is not None:
        exposure = n * outcome.exposure / max(outcome.samples, 1)
        if problem.words.sample and shape.exposure:
            return counted(exposure, problem.words.sample)
        return f"{exposure:,.12g} units of exposure ({counted(n, noun)})"
    if problem.words.sample:
        return counted(n, problem.words.sample) + " per arm" * unit_of(problem).plural.endswith(" per arm")
    return counted(n, noun)


def looks_of(outcome: RunState, most: int) -> list[list[str]]:
    """For each of the last ones: its number, size, statistic, boundaries and outcome."""
    trial, rows = trial_behind(outcome), []
    problem = trial.plan.problem
    for look in outcome.last_looks(most):
        verdict = CONTINUE
        if look["decision"] is not None:
            m = problem.names.index(look["decision"])
            verdict = (
                problem.action(m, outcome.plain_estimate)
                if problem.hypotheses[m].action
                else f"accept {look['decision']}"
            )
        size = unit_of(problem).text(look["samples"], True)
        rows.append(
            [str(look["look"]), size, *_among_boundaries(look, trial), verdict + ", overruled" * look["overruled"]]
        )
    return rows


def schedule_of(outcome: RunState) -> str:
    problem = trial_behind(outcome).plan.problem
    looks = problem.looks[1:].tolist()
    shown = looks if len(looks) <= _MOST_LOOKS else [*looks[: _MOST_LOOKS - 2], None, looks[-1]]
    sizes = ", ".join("…" if n is None else unit_of(problem).text(n) for n in shown)
    return f"The boundaries were {'replanned' if outcome.replanned else 'planned'} for looks at {sizes}."


def findings_of(outcome: RunState) -> list[str]:
    trial = trial_behind(outcome)
    problem = trial.plan.problem
    lines = _estimates(outcome, problem) + _overrun(outcome, problem)
    if "z" in trial.intake.options:
        lines.append("A z has no unit, so estimates and intervals assume the planned standard error.")
    chances = zip(problem.names, outcome.posterior, strict=True)
    lines.append(f"Posterior: {', '.join(f'{name} {chance:.3g}' for name, chance in chances)}.")
    if outcome.forced and not trial.is_closed:
        lines.append("The horizon forced the stop.")
    if outcome.coin_flips:
        lines.append(
            f"The rule flipped a coin. The limits assume fresh coins: give each real test its own {option('seed')}."
        )
    return lines + _place_of_stop(outcome, trial) + _other_orders(outcome, problem) + _unused_data(outcome, trial)


def _among_boundaries(look: dict[str, Any], trial: Trial) -> tuple[str, str]:
    """The statistic and the rule, in z where the boundaries have an order in it."""
    if look["statistic"] is None:
        return "no statistic", ""
    dynamics, actions = dynamics_of(trial.plan.problem), look["actions"]
    axis = varied_axis(dynamics.directions)
    name, value, edges = dynamics.labels[axis], look["statistic"][axis], look["boundaries"]
    digits = _digits([value, *edges], 4)
    if "z" in look and len(signs := set(trial.analysis.signs.tolist())) == 1:
        step = int(signs.pop())
        name, value, edges, actions, digits = "z", look["z"], look["z_boundaries"][::step], actions[::step], ".3f"
    used = look.get("counted_z", value)
    shown = f"{value:{digits}}" + f", counted as {used:{digits}}" * (name == "z" and round(used - value, 3) != 0)
    others = zip(dynamics.labels, look["statistic"], strict=True)
    given = "".join(f"{label} = {x:.6g}, " for other, (label, x) in enumerate(others) if other != axis)
    return f"{given}{name} = {shown}", _rule(trial.plan.problem, actions, [f"{edge:{digits}}" for edge in edges])


def _rule(problem: Problem, choices: list[str], edges: list[str]) -> str:
    """Where a look stops, and for what. `edges` lie between the `choices`."""
    stops = []
    for choice, low, high in zip(choices, [None, *edges], [*edges, None], strict=False):
        action = "a coin decides"
        if choice in problem.names:  # the statistic's side says nothing of θ's, so two actions go by their one name
            own = problem.hypotheses[problem.names.index(choice)]
            action = own.actions[0] if own.action and len(own.actions) == 1 else f"accept {choice}"
        where = f"from {low} to {high}" if low and high else f"above {low}" if low else f"below {high}"
        if choice != CONTINUE:
            stops.append(f"{action} {where if low or high else 'at any value'}")
    return "; ".join(stops) or "no stop at this look" * bool(choices)


def _estimates(outcome: RunState, problem: Problem) -> list[str]:
    theta, lines = theta_of(problem), []
    if outcome.interval is not None and outcome.estimate is not None:
        low, high = outcome.interval
        if low < high:
            estimate = _with_interval(problem, outcome.estimate, outcome.interval, CREDIBLE_LEVEL, "credible")
            lines.append(f"Estimated {theta.name}: {estimate}.")
        else:
            lines.append(
                f"Estimated {theta.name}: {theta.stated(outcome.estimate)}, the only value that {outcome.name} allows."
            )
    if outcome.plain_estimate is not None:
        observed = _with_interval(problem, outcome.plain_estimate, outcome.confidence_interval, outcome.confidence)
        lines.append(f"Observed {theta.name}{'' if outcome.stopped else ' so far'}: {observed}.")
    if outcome.median_unbiased_estimate is not None:
        median = _shown(problem, outcome.median_unbiased_estimate, outcome.confidence_interval)
        lines.append(f"Median-unbiased estimate, which allows for the stopping: {median}.")
    if outcome.estimate_in_units is not None:
        lines.append(_in_units(outcome.estimate_in_units, problem))
    if outcome.p_value is not None:
        lines.append(p_value_sentence(problem, outcome.p_value))
    if outcome.conditional_power is not None:
        lines.append(conditional_power_sentence(problem, outcome.conditional_power, outcome.plain_estimate))
    return lines


def _overrun(outcome: RunState, problem: Problem) -> list[str]:
    if not (late := outcome.overrun):
        return []
    parts, interval = [], late["confidence_interval"]
    if late["plain_estimate"] is not None:
        observed = _with_interval(problem, late["plain_estimate"], interval, outcome.confidence)
        parts.append(f"observed {theta_of(problem).name} {observed}")
    if late["median_unbiased_estimate"] is not None:
        parts.append(f"median-unbiased {_shown(problem, late['median_unbiased_estimate'], interval)}")
    if late["p_value"] is not None:
        parts.append(f"p-value {late['p_value']:.3g}")
    return [f"With the overrun, {_size(outcome, late['samples'])} in all: {', '.join(parts)}. The decision stands."]


def _in_units(effect: float, problem: Problem) -> str:
    what = "difference of the means" if data_of(problem.likelihood).arms == 2 else "mean"
    if not (reference := problem.likelihood.to_dict().get("reference")):
        return f"In the unit of the data: {effect:.6g}, the {what}."
    return (
        f"In the unit of the data: {effect:.6g}, measured from the reference {reference:.12g}. "
        f"The {what} itself is {effect + reference:{_digits([reference, effect + reference], 6)}}."
    )


def _with_interval(
    problem: Problem, value: float, interval: tuple[float, float] | None, level: float, kind: str = "confidence"
) -> str:
    shown = _shown(problem, value, interval) if math.isfinite(theta_of(problem).of(value)) else "no finite estimate"
    if interval is None:
        return shown
    low, high = (_shown(problem, end, interval) for end in theta_of(problem).ordered(*interval))
    span = f" {low} to {high}"
    if ("∞" in low) != ("∞" in high):
        span = f" from {low}, with no upper bound" if "∞" in high else f" up to {high}, with no lower bound"
    return f"{shown} ({100 * level:g}% {kind} interval{span})"


def _shown(problem: Problem, value: float, interval: tuple[float, float] | None) -> str:
    theta = theta_of(problem)
    least = 3 if theta.unit == "%" else 4 if interval or theta.unit else 6
    digits = _digits([theta.of(end) for end in interval or ()], least)
    return theta.number(float(f"{theta.of(value):{digits}}"), ".15g" if theta.unit else digits)


def _digits(values: Sequence[float], least: int) -> str:
    """A format with enough of them to tell the values apart, whatever their offset."""
    if values and 0 < (width := max(values) - min(values)) < math.inf:
        least = min(max(3 + math.ceil(math.log10(max(map(abs, values)) / width)), least), 15)
    return f".{least}g"


def _place_of_stop(outcome: RunState, trial: Trial) -> list[str]:
    """Only where rows are not observations."""
    if not outcome.stopped or (trial.data.is_plain and not trial.intake.labels and not trial.by_hand):
        return []
    row = "" if outcome.last_line is None or trial.by_hand else f", in the row on line {outcome.last_line}"
    final = ", which was declared final" * trial.is_closed
    return [f"It stopped at look {outcome.look} of {len(trial.plan.problem.looks) - 1}{final}{row}."]


def _other_orders(outcome: RunState, problem: Problem) -> list[str]:
    if outcome.decision_shares is None:
        return []
    lines = [
        "Rows that span a look were split at random. "
        f"The limits assume that each real test has its own {option('seed')}."
    ]
    if not outcome.other_outcome_share:
        return [*lines, "No other order that was tried within these rows changes the outcome."]
    endings = [f"accept {name}" for name in problem.names] + ["leave the test open"]
    shares = [*outcome.decision_shares, 1 - sum(outcome.decision_shares)]
    del endings[own := -1 if outcome.decision is None else outcome.decision], shares[own]
    others = [f"{_percent(share)} {ending}" for ending, share in zip(endings, shares, strict=True) if share > 1e-9]
    share = _percent(outcome.other_outcome_share)
    return [*lines, f"About {share} of the orders within these rows give another outcome: {', '.join(others)}."]


def _unused_data(outcome: RunState, trial: Trial) -> list[str]:
    lines, unit = [], trial.data.kind or "rows"
    labels = [f" of arm {label!r}" for label in trial.intake.labels] + [" of the treatment" * bool(trial.intake.labels)]
    for left, label in zip(outcome.leftover, labels, strict=False):
        amount = _counted(left, unit[:-1]) if unit in ("trials", "rows") else f"{left:.6g} units of exposure"
        if left and outcome.stopped:
            lines.append(
                f"{'Not needed from the last row' if unit != 'rows' else 'Unpaired at the stop'}: {amount}{label}."
            )
        elif left:
            lines.append(f"{'Still unpaired' if label else 'Towards the next observation'}: {amount}{label}.")
    for cause, count in outcome.skipped.items():
        noun, _, reason = _SKIPPED[cause].partition(" ")
        lines.append(f"Skipped {_counted(count, noun)} {reason}.")
    if outcome.overrun:
        return lines
    if outcome.ignored_rows:
        lines.append(f"Ignored {_counted(outcome.ignored_rows, 'row')} after the stop.")
    elif outcome.ignored_rows is None:
        lines.append("Any input after the stop is ignored.")
    return lines


def _counted(number: float, noun: str) -> str:
    return counted(round(number), (noun, f"{noun}s"))


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if 0.1 <= share <= 0.99 else 1 if 0.001 <= share <= 0.999 else 2}f}%"
