"""What goes with an exported LP: the map of its names, and the notes on what it is good for."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from jde_lp.designing.exchange.exporting import Exported, Form
from jde_lp.designing.exchange.further_terms import first_terms_suffice
from jde_lp.designing.start import multiplier_of
from jde_lp.formats.earlier_models import earlier_fingerprint
from jde_lp.formats.model_file import fingerprint, problem_to_dict
from jde_lp.grid.discretise import WEIGHT_ELSEWHERE
from jde_lp.lp.program import column_name
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.terms import safeguard_limits
from jde_lp.support.messages import Message

FORMAT = "jde-lp export map"
FORMAT_VERSION = 4
_PLAIN_VERSION = 3  # of a map that needs no more, and in the hash of every marker since

# ASCII, since they also head the LP's file.
_FORM_NOTES = {
    Form.WHOLE: "This is the whole LP. The limits are the objective's entries, and may be edited.",
    Form.PRUNED: (
        "This LP is pruned: the value of its small entries at our optimum is moved to the right-hand sides. "
        "It is right for these limits only, so export again after a change."
    ),
    Form.REDUCED: (
        "This reduced LP holds our policy at the closed states, so it is right for these limits only. "
        'With edited limits a solver may say "Optimal" at a wrong value: edit the whole LP instead.'
    ),
}
_LADDER_NOTE = (
    "Each range of theta or baselines is a finite ladder of columns. With these limits it has the points that bind. "
    "With edited ones the worst point may fall between two rungs, and the optimum is then too low: "
    "by about 1e-6 of it after a change by half, and more on the shorter ladder of a large LP."
)
_OBJECTIVE_NOTE = "Its optimum is the model's [objective], not the expected samples. It breaks no ties."
_COARSE_NOTE = (
    "It is on the coarse grid of a warm start, without the margins and masks of a design. Its optimum is only near "
    "the design's, and its solution cannot be turned into one."
)
_MARGIN_NOTE = "Its limits are up to {:.2g} % tighter than the model's, for the grid's own error."
_MASK_NOTE = (
    "Some rows are left out, so that the optimal rule is monotone. They suit these limits: with edited ones the "
    "optimum may be too high, or not monotone. With monotone = false in the model, every row is there."
)
_SAFEGUARD_NOTE = (
    f"Its objective also counts the samples at the safeguarded baselines, with the weight {WEIGHT_ELSEWHERE:g}, "
    "so its optimum is that much more than the design's expected samples."
)
CBC_OPTIONS = "-scaling off -dualTolerance 1e-9 -primalTolerance 1e-9"
GLPK_OPTIONS = "--noscale --nopresol"
_OPTIONS_NOTE = f"CBC and GLPK can miss its optimum by default. Give cbc {CBC_OPTIONS}, and glpsol {GLPK_OPTIONS}."
_UNSOLVED_NOTES = {  # by `is_unbounded`
    None: "Nothing was solved. If a solver finds this LP unbounded or infeasible, its limits cannot be met.",
    True: "The limits cannot be met, so this LP is unbounded.",
    False: "The limits cannot be met, but by less than this grid's error, so this LP may have an optimum.",
}


def marker_name(problem: Problem, form: Form, *, is_coarse: bool = False) -> str:
    """An extra column, fixed at 1, whose name tells which LP a solution file belongs to."""
    return _marker(fingerprint(problem), form, "coarse" if is_coarse else _PLAIN_VERSION)


def _marker(digest: str, form: Form, version: int | str) -> str:
    return f"{form}_{hashlib.sha256(f'{digest} {version}'.encode()).hexdigest()[: len(digest)]}"


class Marked(NamedTuple):
    """The LP that a marker stands for."""

    form: Form
    is_scaled: bool
    version: int


def known_markers(problem: Problem) -> dict[str, Marked]:
    """In version 1 the whole LP was pruned, and none was scaled."""
    earlier = earlier_fingerprint(problem)
    known = {f"whole_{earlier}": Marked(Form.PRUNED, False, 1), f"reduced_{earlier}": Marked(Form.REDUCED, False, 1)}
    for version, digest in ((2, earlier), (_PLAIN_VERSION, fingerprint(problem))):
        known |= {_marker(digest, form, version): Marked(form, form is Form.REDUCED, version) for form in Form}
    return known


def notes_on(problem: Problem, lp: Exported) -> list[str]:
    grid, margin = lp.grid, lp.grid.held_back.max(initial=0.0)
    counts_samples, has_floor = objective_of(problem).loss.accrues, any(r.is_floor for r in grid.terms.requirements)
    notes = {
        "form": _FORM_NOTES[lp.form],
        "other_objective": not counts_samples and _OBJECTIVE_NOTE,
        "coarse_grid": lp.is_coarse and _COARSE_NOTE,
        "unsolved": lp.solved is None and _UNSOLVED_NOTES[lp.is_unbounded],
        "ladder": lp.form is Form.WHOLE and not first_terms_suffice(problem) and _LADDER_NOTE,
        "margin": margin and _MARGIN_NOTE.format(100 * margin),
        "floor": has_floor and "A limit with a min stands here as a max on the chance of the opposite.",
        "safeguards": counts_samples and safeguard_limits(problem) and _SAFEGUARD_NOTE,
        "mask": grid.mesh.barred is not None and _MASK_NOTE,
        "solver_options": lp.form is not Form.REDUCED and _OPTIONS_NOTE,
    }
    return [Message(text, code) for code, text in notes.items() if isinstance(text, str)]


def coefficient_columns(lp: Exported) -> dict[str, dict[str, Any]]:
    """What each column before the ρ stands for."""
    terms, program, columns = lp.grid.terms, lp.program, {}
    held_back = lp.grid.held_back
    for column, (label, place) in enumerate(zip(program.labels, program.coefficient.tolist(), strict=True)):
        meaning, requirement = multiplier_of(terms, place, 0.0), next(iter(terms.requirements[place:]), None)
        m, parts = meaning["hypothesis"], lp.grid.budget.members[:, column].sum()
        columns[column_name(label)] = {
            "hypotheses": [] if m is None else sorted({m, int(lp.grid.mesh.partner[m])}),
            **{key: meaning.get(key) for key in ("limit", "rival", "theta", "baseline", "look")},
            **({"name": requirement.name} if requirement and requirement.is_own else {}),
            "bound": requirement and requirement.bound * (float(parts) if requirement.is_own else 1),
            "margin": requirement and float(held_back[place]),
            "unit": float(program.unit[column]),
            "cost": abs(float(program.objective[column])),
        }
    return columns


def name_map(problem: Problem, lp: Exported, marker: str) -> dict[str, Any]:
    grid, program, model, stages = lp.grid, lp.program, problem_to_dict(problem), []
    for stage in np.unique(grid.chain.stage_of(program.states)).tolist():
        n = int(grid.chain.counts[stage])
        here = slice(*np.searchsorted(program.count, [n, n + 1]))
        nodes = program.node[here]
        units = {} if lp.reach is None else {"units": [float(f"{unit:.0e}") for unit in 1 / lp.reach[here]]}
        statistic = grid.mesh.statistics(stage)[:, nodes].tolist()
        stages.append({"n": n, "nodes": nodes.tolist(), "statistic": statistic} | units)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if lp.is_coarse or model["format_version"] > 3 else _PLAIN_VERSION,
        "problem": model,
        **({"points": grid.mesh.points} if lp.is_coarse else {}),
        "form": str(lp.form),
        "notes": notes_on(problem, lp),
        "objective": lp.objective,
        "marker": marker,
        "names": {"columns": "rho_{n}_{node}", "rows": ["stop_{n}_{node}_{hypothesis}", "cont_{n}_{node}"]},
        "coefficients": coefficient_columns(lp),
        "statistic": list(grid.mesh.dynamics.labels),
        "mirror_centre": grid.mesh.mirror and grid.mesh.mirror.centre,
        "stages": stages,
    }
