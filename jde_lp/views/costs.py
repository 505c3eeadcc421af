"""What a test costs, and what it saves against one of fixed size."""

import numpy as np

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Record
from jde_lp.dynamics.analysis.standardising import contrasts_of
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, is_classical, objective_of
from jde_lp.support.arrays import Array
from jde_lp.support.wording import figure
from jde_lp.views.given import comparison_sentences
from jde_lp.views.phrases import in_prose, is_standardised, lost_power, objective_in_words, where_it_holds
from jde_lp.views.timing import grouped, in_fixed_test, of_fixed_test, people, timeline_sentences
from jde_lp.views.treatments import treatment_sentences
from jde_lp.views.units import theta_of, unit_of

_NOTABLY_FEWER = 0.98  # as a share of the harder side's samples


def cost_sentence(design: Record) -> str:
    return " ".join([_beside_a_fixed_test(design), *comparison_sentences(design)])


def _beside_a_fixed_test(design: Record) -> str:
    problem, unit, fixed = design.problem, unit_of(design.problem), design.fixed_samples
    takes = f"{'The test' if design.treatments == 1 else 'One comparison'} takes "
    takes += f"{grouped(unit.of(design.expected_samples))} {unit.plural}"
    takes += f" {objective_in_words(design)}, and at most {unit.text(problem.looks[-1], grouped=True)}"
    if is_fixed := len(problem.looks) == 2 and design.treatments == 1:
        takes = f"The test has one look, and takes {unit.text(problem.looks[-1], grouped=True)} {unit.plural}"
    if not (objective := objective_of(problem)).loss.accrues:
        where = where_it_holds(problem, objective) if objective.blend else f"at the worst {theta_of(problem).symbol}"
        takes = (
            f"The test minimises {in_prose(problem, objective)} {where}, to {figure(design.objective_value)}. {takes}"
        )
    own, rival = compared_sizes(design)
    size = grouped(rival) if counts_enrolled(problem) else unit.text(fixed, grouped=True)
    if counts_enrolled(problem):
        takes += f". With those who come while outcomes are awaited, it enrols {grouped(own)} {people(problem)}"
    needs = f"{takes}; a test of fixed size needs {size}"
    if (is_fixed and fixed == problem.looks[-1]) or (not fixed and not is_classical(problem)):
        return f"{takes}."
    if lost_power(design):
        return f"{needs} for the power that was planned."
    if not fixed or any(limit["use"] > MOST_USE_OVER_A_PRIOR for limit in design.limits):
        return f"{needs}."
    saved = 1 - own / rival
    return f"{needs}, so this saves {saved:.0%}." if saved >= 0 else f"{needs}, so this takes {-saved:.0%} more."


def counts_enrolled(problem: Problem) -> bool:
    """Whether a saving does. A stop then comes too late for those who are awaited."""
    return bool(problem.timeline and problem.timeline.delay)


def compared_sizes(design: Record) -> tuple[float, float]:
    """The design's and the fixed test's, as a saving counts them."""
    if counts_enrolled(design.problem):
        return design.expected_enrolled, of_fixed_test(design)[1]
    return design.expected_samples, design.fixed_samples


def missed_by_fixed_test(design: Record) -> list[Requirement]:
    """The limits on a test's length, which `fixed_samples` leaves aside."""
    on_length = [r for r in requirements_of(design.problem) if r.loss.charges_waiting and not r.loss.reads_statistic]
    return [r for r in on_length if in_fixed_test(design, r.loss, dict(r.blend)) > r.bound]


def size_sentences(design: Record) -> list[str]:
    """What the sizes are made of, and how long they take."""
    return _arm_sentences(design) + timeline_sentences(design)


def _arm_sentences(design: Record) -> list[str]:
    problem = design.problem
    if not is_standardised(problem):
        return []
    analysis, plural = analysis_of(problem), unit_of(problem).plural
    if analysis.arm_sizes(1):
        control, treatment = whole_arms(problem, np.array(problem.looks[-1]))
        arms = f"at most {control:,} in the control and {treatment:,} in the treatment"
    else:
        arms = f"with treatment and control allocated {analysis.plan.allocation:g} to 1"
    whose = "both arms" if design.treatments == 1 else "a comparison's two arms"
    return [*treatment_sentences(design), f"The {plural} of {whose} count together, {arms}.", *_harder_side(design)]


def whole_arms(problem: Problem, n: Array) -> tuple[Array, Array]:
    """The control's and the treatment's planned sizes, rounded so that they add up to n."""
    control = np.ceil(analysis_of(problem).arm_sizes(1)[0] * n - 0.5).astype(int)
    return control, n - control


def _harder_side(design: Record) -> list[str]:
    """A textbook's size for a two-sided test is that for one effect, which may be the easier to find."""
    problem, analysis, theta = design.problem, analysis_of(design.problem), theta_of(design.problem)
    contrasts = contrasts_of(problem)
    if len(contrasts) != 2 or len(problem.hypotheses[null_of(problem)].pieces) > 1:
        return []
    deviations = np.array([analysis.plan.deviation(*contrast) for contrast in contrasts])
    distances = np.abs(np.diff(analysis.space.link(np.array(contrasts)))).ravel()
    shares = (deviations / distances / (analysis.deviation / distances.min())) ** 2
    easier, harder = (theta.text(contrasts[side][1]) for side in np.argsort(shares).tolist())
    fixed = float(f"{shares.min() * design.fixed_samples:.3g}")
    return [
        f"The sizes give the power on both sides, and {harder} is harder to find than {easier}. "
        f"For {easier} alone a fixed test needs about {fixed:,.0f}."
    ] * bool(shares.min() < _NOTABLY_FEWER * shares.max())
