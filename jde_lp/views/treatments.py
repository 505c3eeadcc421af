"""What a design of several treatments adds to that of one comparison."""

from collections.abc import Mapping
from typing import Any

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.order import null_of
from jde_lp.running.trial.state import State
from jde_lp.support.messages import Message
from jde_lp.support.wording import figure
from jde_lp.views.phrases import quoted


def treatment_sentences(design: Record) -> list[str]:
    if design.familywise_limit is None:
        return []
    analysis, count = analysis_of(design.problem), design.treatments
    futility = "" if design.problem.binding else ", also with stops for futility ignored"
    most = f"at most {design.total_horizon:,}" + " if none has an effect" * (analysis.rows == "lifetimes")
    return [
        f"Each of {count} treatments follows this rule against one shared control, and stops on its own; the control "
        "runs until the last has stopped.",
        f"The chance of any false win is {figure(design.familywise_error, 3)} at most (limit "
        f"{design.familywise_limit:g}){futility}, if the comparisons have their planned correlation of "
        f"{analysis.correlation:.2g}. One comparison's is {figure(design.pairwise_error, 3)}, where Bonferroni allows "
        f"{figure(design.familywise_limit / count, 3)}.",
        f"All {count + 1} arms together take {figure(design.expected_total_samples)} {analysis.unit} on average if "
        f"the treatments are alike, and {most}.",
        "Every other figure, the power and any certificate of optimality are those of one comparison.",
    ]


def standings(design: Record, outcomes: Mapping[Any, State]) -> dict[str, Any]:
    """For the JSON of `run`: the treatments by what is to be done with them."""
    if design.treatments == 1:
        return {}
    null = null_of(design.problem)
    decisions = {"drop": null, "accepted": 1 - null, "continue": None}
    names = {key: [name for name, state in outcomes.items() if state.decision == m] for key, m in decisions.items()}
    return names | {"adjusted": False, "pairwise_error": design.pairwise_error}


def standing_sentences(design: Record, outcomes: Mapping[Any, State]) -> list[str]:
    if design.treatments == 1:
        return []
    if None in outcomes:
        return ["This is the comparison of one treatment.", *adjustment_sentences(design)]
    found, null, unseen = standings(design, outcomes), null_of(design.problem), design.treatments - len(outcomes)
    forms = {
        "drop": f"Drop {', '.join(found['drop'])}: the test accepts {quoted(design.problem.names[null])}.",
        "accepted": f"For {', '.join(found['accepted'])} the test accepts {quoted(design.problem.names[1 - null])}.",
        "continue": f"Go on with {', '.join(found['continue'])}, and with the control.",
    }
    sentences = [sentence for key, sentence in forms.items() if found[key]]
    if unseen:
        sentences.append(f"There are no rows yet of {unseen} of the {design.treatments} treatments.")
    elif not found["continue"]:
        sentences.append("Every treatment has stopped, so the control stops too.")
    return [*sentences, *adjustment_sentences(design)]


def adjustment_sentences(design: Record) -> list[str]:
    text = (
        f"The decisions allow for all {design.treatments} treatments. Estimates, intervals and p-values are not "
        f"adjusted for them, only for the stopping: hold a p-value against {figure(design.pairwise_error, 3)}."
    )
    return [Message(text, "not_adjusted", "treatments")] if design.treatments > 1 else []
