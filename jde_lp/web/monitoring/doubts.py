"""Refusals that are really questions, with the answers that one click gives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from jde_lp.web.monitoring.options import MENUS, SWITCHES


class Doubt(NamedTuple):
    """Each answer sets some of the page's controls."""

    question: str
    answers: dict[str, dict[str, str]]


def doubt_of(code: str | None, values: Mapping[str, Any], is_answered: bool) -> Doubt | None:
    """`is_answered` says that the user has told whether the data repeats earlier rows."""
    match code:
        case "past_changed" if is_answered:
            advice = "These rows cannot be matched with those of the test. Give only the later ones, or all so far."
            return Doubt(
                advice, {text: settings for text, settings in _menu("so_far").items() if "new" in settings.values()}
            )
        case "overlap" | "past_changed":
            return Doubt("Has the test taken some of these rows already?", _menu("so_far"))
        case "time_unit":
            return Doubt("In what unit are the times?", _menu("time_unit"))
        case "unknown_word" if len(words := values["words"]) == 2 and "," not in "".join(words):
            return Doubt("Which word counts as 1?", _codes(words, "{} is 1, {} is 0"))
        case "status_codes" | "censoring":
            words = values.get("words", ["2", "1"])
            return Doubt("Which status is an event?", _codes(words, "{} is an event, {} is censored"))
        case "decimal_mark":
            return Doubt("Which is the decimal mark?", {"Point": {"decimal": "."}, "Comma": {"decimal": ","}})
        case "which_sheet":
            return Doubt("Which sheet has the data?", {sheet: {"sheet": sheet} for sheet in values["sheets"]})
        case "missing_value":
            return Doubt("A value is missing.", {SWITCHES["skip_missing"]: {"skip_missing": "on"}})
        case "test_stopped":
            return Doubt("The test has stopped.", {SWITCHES["overrun"]: {"overrun": "on", "timing": ""}})
    return None


def _codes(words: list[str], text: str) -> dict[str, dict[str, str]]:
    return {text.format(one, zero): {"success": one, "failure": zero} for one, zero in (words, words[::-1])}


def _menu(name: str) -> dict[str, dict[str, str]]:
    return {text: {name: choice} for choice, (text, _) in MENUS[name][1].items() if choice}
