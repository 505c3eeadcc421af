"""What a design of several treatments adds to that of one comparison."""

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import analysis_of
from jde_lp.support.wording import figure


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
