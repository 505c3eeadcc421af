"""What the user calls things. Words change no number, and are no part of a model's identity."""

import re
from dataclasses import dataclass
from typing import Any

from jde_lp.errors import InputError
from jde_lp.support import checks

_LONGEST = 120  # characters; these words head columns and label axes


@dataclass(frozen=True, kw_only=True)
class Words:
    """The words in which tables, plots and verdicts speak.

    Attributes:
        sample: what a test's length is counted in, such as "item", or ["child", "children"]. With `exposure`,
            its unit. It reads back as (singular, plural), and so does `success`.
        success: what is counted, such as "defect" or "failure".
        theta: the name of θ, such as "defect rate".
        unit: θ is shown in it. With "%", 0.05 is 5 %, and a ratio of 1.05 is +5 %. Files and JSON keep plain numbers.
        reciprocal: `theta` and `unit` are those of 1/θ, as for an MTBF where θ is a failure rate.

    >>> Words(sample="batch", success="defect").sample
    ('batch', 'batches')
    """

    sample: Any = None
    success: Any = None
    theta: str | None = None
    unit: str | None = None
    reciprocal: bool = False

    def __post_init__(self) -> None:
        for key, clean in (("sample", _noun), ("success", _noun), ("theta", _text), ("unit", _text)):
            if (given := getattr(self, key)) is not None:
                object.__setattr__(self, key, clean(given, key))
        if not isinstance(self.reciprocal, bool):
            raise InputError(
                f"reciprocal must be true or false, not {self.reciprocal!r}.", code="not_a_flag", field="reciprocal"
            )

    def to_dict(self) -> dict[str, Any]:
        """As a model file has it.

        >>> Words(sample=["child", "children"], success="response").to_dict()
        {'sample': ['child', 'children'], 'success': 'response'}
        """
        table = {key: value for key, value in vars(self).items() if value}
        nouns = {key: table[key] for key in ("sample", "success") if key in table}
        return table | {key: one if many == _plural(one) else [one, many] for key, (one, many) in nouns.items()}


def checked_words(words: Any) -> Words:
    if isinstance(words, Words):
        return words
    return Words(**checks.table({} if words is None else words, "[words]", vars(Words())))


def checked_action(action: Any, pieces: int) -> str | tuple[str, ...]:
    actions = tuple(_text(entry, "action") for entry in checks.sequence(action, "action"))
    if len(actions) not in (1, pieces):
        raise InputError(
            f"action has {len(actions)} entries. Give one, or with a region of two pieces one for each, lower first.",
            code="wrong_count",
            field="action",
        )
    return actions if len(actions) > 1 else actions[0]


def _text(value: Any, key: str) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= _LONGEST:
        raise InputError(
            f"{key} must be text of 1 to {_LONGEST} characters, not {value!r}.", code="not_text", field=key, value=value
        )
    return " ".join(value.split())


def _noun(value: Any, key: str) -> tuple[str, str]:
    forms = [_text(form, key) for form in checks.sequence(value, key)]
    if len(forms) > 2:
        raise InputError(f"{key} must be a word or [singular, plural], not {value!r}.", code="wrong_count", field=key)
    return forms[0], forms[1] if len(forms) == 2 else _plural(forms[0])


def _plural(noun: str) -> str:
    if re.search(r"[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    return noun + ("es" if noun.endswith(("s", "x", "z", "ch", "sh")) else "s")
