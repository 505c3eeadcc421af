"""Which shapes of data a design can take."""

from typing import Any

from jde_lp.errors import InputError
from jde_lp.families.dynamics import dynamics_of
from jde_lp.model.problem import Problem
from jde_lp.observations import DataFormat

_WITH_TRIALS = ("bernoulli", "two-proportions")
_WITH_DIFFERENCES = ("normal-mean", "effect-size")
_AS_POISSON = (
    'State the model with family = "poisson" and, beside it, exposure = the time on test between two looks. '
    "θ stays the rate, and horizon counts such steps."
)


def data_format_for(problem: Problem, **options: Any) -> DataFormat:
    """The options of `run`, checked against the design."""
    family, dynamics = problem.likelihood.name, dynamics_of(problem)
    binary = dynamics.binary and options["trials"] is None
    suited = {"poisson": ("event", "exposure"), "exponential": ("event",)}.get(family, ())
    given = DataFormat(**options, binary=binary, suited=("trials",) if family in _WITH_TRIALS else suited)
    if reason := _why_no_totals(given, family) or _why_not_these_arms(given, family, dynamics.arms):
        raise InputError(reason)
    if given.words and given.event is not None:
        raise InputError(
            "--success and --failure do not apply to --event. Its column holds 1, TRUE or 'failed' for a failure, "
            "and 0, FALSE or 'censored' for a censored time."
        )
    if given.words and not binary:
        raise InputError("--success and --failure are for rows that each hold one yes or no, and these hold numbers.")
    return given


def _why_no_totals(given: DataFormat, family: str) -> str | None:
    if given.beside == "trials" and family not in _WITH_TRIALS:
        advice = " For counts over an amount of time or material, use --exposure." if family == "poisson" else ""
        return f"--trials needs a bernoulli or two-proportions design, and this one is {family}.{advice}"
    if given.beside in ("exposure", "event") and family != "poisson":
        if family == "exponential":
            return (
                f"An exponential design takes complete lifetimes only, so it cannot use --{given.beside}. {_AS_POISSON}"
            )
        advice = " For successes out of a number of trials, use --trials." if family in _WITH_TRIALS else ""
        return f"--{given.beside} needs a poisson design, and this one is {family}.{advice}"
    return None


def _why_not_these_arms(given: DataFormat, family: str, arms: int) -> str | None:
    if arms == 2:
        if given.arm is None and given.versus is None:
            return (
                "This design compares two arms. Pass --arm COLUMN --control LABEL if they share a column, "
                "or --versus COLUMN if the control has its own."
            )
    elif given.arm is not None:
        return (
            "--arm needs a design with two arms (two-proportions, or effect-size with arms = 2), and this one has one. "
            "Use --by to test each arm on its own, or --versus for paired differences."
        )
    elif given.versus is not None and family not in _WITH_DIFFERENCES:
        return f"--versus needs a normal-mean or effect-size design, or one with two arms, and this one is {family}."
    return None


def shaping_options(given: DataFormat, arms: int) -> list[str]:
    """Those without which the same rows would mean something else, so that a resumed test must have them too."""
    names = [given.beside, None if given.arm is None else "arm"]
    return [name for name in names if name and not (name == "versus" and arms == 2)]
