"""A rule from elsewhere, as the user states it: boundaries, or the paper's cost coefficients."""

import math
from dataclasses import dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.model.likelihood import treatments_of
from jde_lp.support import checks

SCALES = ("z", "estimate", "count")
_KEYS = ("scale", "lower", "upper", "lambda", "mu")


@dataclass(frozen=True)
class GivenRule:
    """Either `scale` with one or both of `lower` and `upper`, by look; or `lam` and perhaps `mu`, by hypothesis."""

    scale: str | None = None
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    lam: tuple[float, ...] | None = None
    mu: tuple[float, ...] | None = None

    @property
    def sides(self) -> dict[str, tuple[float, ...]]:
        return {key: own for key, own in (("lower", self.lower), ("upper", self.upper)) if own}

    @property
    def is_whole(self) -> bool:
        """Whether it leaves nothing to optimise."""
        return len(self.sides) != 1

    def to_dict(self) -> dict[str, Any]:
        """As a model file has it. JSON has no infinity."""
        lists = {key: own for key, own in zip(_KEYS, vars(self).values(), strict=True) if isinstance(own, tuple)}
        table = {key: [x if math.isfinite(x) else str(x) for x in own] for key, own in lists.items()}
        return {"scale": self.scale, **table} if self.scale else table


def unfit(text: str, field: str = "rule", code: str = "keys_do_not_fit") -> InputError:
    return InputError(f"[rule]: {text}", code=code, field=field)


def checked_rule(rule: Any) -> GivenRule | None:
    if rule is None or isinstance(rule, GivenRule):
        return rule
    table = {key: value for key, value in checks.table(rule, "[rule]", _KEYS).items() if value is not None}
    lists = {key: checks.sequence(value, key) for key, value in table.items() if key != "scale"}
    if "lambda" in table and table.keys() <= {"lambda", "mu"}:
        lam, mu = (lists.get(key) and tuple(_coefficient(x, key) for x in lists[key]) for key in ("lambda", "mu"))
        return GivenRule(lam=lam or None, mu=mu or None)
    if not lists or lists.keys() & {"lambda", "mu"}:
        raise unfit("give either scale with lower, upper or both, or else lambda and perhaps mu.")
    if "scale" not in table:
        raise unfit('say on which scale the boundaries are: "z", "estimate" or "count".', "scale", "missing")
    sides = {key: tuple(_boundary(x, key) for x in own) for key, own in lists.items()}
    return GivenRule(checks.choice(table["scale"], "scale", SCALES), **sides)


def _coefficient(value: Any, key: str) -> float:
    if value is None or (isinstance(value, float) and math.isnan(value)):  # as a design has it without such a limit
        return 0.0
    if checks.number(value, f"Each of {key}") < 0:
        raise unfit(f"{key} must not be negative, but has {value!r}.", key, "out_of_range")
    return float(value)


def _boundary(value: Any, key: str) -> float:
    never = -math.inf if key == "lower" else math.inf
    if isinstance(value, float | str) and str(value) in ("inf", "-inf"):
        if float(value) != never:
            raise unfit(f"{key} has {value}, which would stop every test. For no stop, write {never}.", key)
        return never
    return checks.number(value, f"Each of {key}")


def check_rule(problem: Any) -> None:
    """That it fits the model's hypotheses and looks."""
    if (rule := problem.rule) is None:
        return
    if treatments_of(problem) > 1:
        raise unfit("it is the rule of one comparison, and treatments would change its level. Leave out treatments.")
    count = len(problem.hypotheses)
    for key, own in (("lambda", rule.lam), ("mu", rule.mu)):
        if own and len(own) != count:
            raise unfit(f"{key} needs one entry for each of the {count} hypotheses, not {len(own)}.", key, "length")
    if not rule.sides:
        return
    if count != 2:
        raise unfit(f"boundaries are for two hypotheses, not {count}.")
    if problem.horizon is None and (problem.looks is None or rule.scale != "z"):
        need = "looks" if rule.scale == "z" else "their sample sizes. Give looks in observations, or a horizon"
        raise unfit(f"these boundaries need {need}.", "looks", "missing")
    looks = len(problem.looks) - bool(problem.horizon)
    for key, own in rule.sides.items():
        if len(own) != looks:
            raise unfit(f"{key} needs one entry for each of the {looks:,} looks, not {len(own)}.", key, "length")
        if math.isinf(own[-1]):
            raise unfit(f"the last look must decide everywhere, so {key} cannot end in {own[-1]}.", key, "undecided")
    for look, (low, high) in enumerate(zip(rule.lower or (), rule.upper or (), strict=False), start=1):
        if low > high:
            raise unfit(f"at look {look}, lower ({low:g}) lies above upper ({high:g}).", "lower", "crossing")


def require_no_rule(problem: Any) -> None:
    if problem.rule:
        raise InputError(
            "This works on the LP of the optimal rule, and this model gives its own. Leave out [rule].",
            code="rule_is_given",
            field="rule",
        )
