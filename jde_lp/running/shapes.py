"""Which shapes of data a design can take."""

from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.likelihood import Likelihood, data_of, families_taking, takes
from jde_lp.model.problem import Problem
from jde_lp.observations import DataFormat
from jde_lp.running.totals import KINDS

_USES = {
    "trials": "For successes out of a number of trials",
    "exposure": "For counts over an amount of time or material",
}


def data_format_for(problem: Problem, **options: Any) -> DataFormat:
    """The options of `run`, checked against the design."""
    family, data = problem.likelihood, data_of(problem.likelihood)
    binary = data.binary and options["trials"] is None
    suited = tuple(kind for kind in sorted(KINDS) if takes(family, kind) or kind in data.hinted)
    given = DataFormat(**options, binary=binary, suited=suited)
    if reason := _why_no_totals(given, family) or _why_not_these_arms(given, family, data.arms):
        raise InputError(reason)
    if given.words and given.event is not None:
        raise InputError(
            "--success and --failure do not apply to --event. Its column holds 1, TRUE or 'failed' for a failure, "
            "and 0, FALSE or 'censored' for a censored time."
        )
    if given.words and not binary:
        raise InputError("--success and --failure are for rows that each hold one yes or no, and these hold numbers.")
    return given


def _why_no_totals(given: DataFormat, family: Likelihood) -> str | None:
    if (kind := given.beside) not in KINDS or takes(family, kind):
        return None
    advice = "".join(f" {use}, use --{other}." for other, use in _USES.items() if takes(family, other))
    refusal = f"--{kind} needs a {families_taking(kind)} design, and this one is {family.name}.{advice}"
    return data_of(family).refusals.get(kind, refusal)


def _why_not_these_arms(given: DataFormat, family: Likelihood, arms: int) -> str | None:
    if arms == 2:
        if given.arm is None and given.versus is None:
            return (
                "This design compares two arms. Pass --arm COLUMN --control LABEL if they share a column, "
                "or --versus COLUMN if the control has its own."
            )
    elif given.arm is not None:
        return (
            f"--arm needs a design with two arms ({families_taking('arm')}), and this one has one. "
            "Use --by to test each arm on its own, or --versus for paired differences."
        )
    elif given.versus is not None and not takes(family, "versus"):
        others = families_taking("versus")
        return f"--versus needs a {others} design, or one with two arms, and this one is {family.name}."
    return None


def shaping_options(given: DataFormat, arms: int) -> list[str]:
    """Those without which the same rows would mean something else, so that a resumed test must have them too."""
    names = [given.beside, None if given.arm is None else "arm"]
    return [name for name in names if name and not (name == "versus" and arms == 2)]
