"""The report page and the notebook display."""

import base64
from typing import Any

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.model.measures import probabilities
from jde_lp.model.objective import is_worst
from jde_lp.model.problem import Problem
from jde_lp.running.rule.msprt import Msprt
from jde_lp.running.simulation.monte_carlo import simulate, simulate_beside_baseline
from jde_lp.support.safe_writing import PathLike, check_writable, write_text
from jde_lp.support.wording import figure
from jde_lp.views import costs, phrases, remarks, sheets
from jde_lp.views.baseline_curves import baseline_notes, baseline_sheet, planned_baselines
from jde_lp.views.protocol.looks import Protocol
from jde_lp.views.protocol.pages import as_html
from jde_lp.views.rule.table import PAGE_ROWS, SUMMARY_ROWS, rule_table
from jde_lp.views.savings import savings_sheet
from jde_lp.views.sheets import Sheet
from jde_lp.views.tables import QUANTILE_LEVELS, sample_quantiles
from jde_lp.views.templating import rendered
from jde_lp.views.units import theta_of, unit_of

_MOST_MSPRT_LOOKS = 50_000_000  # over all its runs; each needs every likelihood, so these take some seconds


def notebook_view(design: Record) -> str:
    return rendered("summary.html", **_summary(design, SUMMARY_ROWS))


def write_report(design: Record, path: PathLike, runs: int, seed: int) -> None:
    from jde_lp.views.plots import KINDS, svg_of

    check_writable(path)
    problem = design.problem
    simulated = simulate_beside_baseline(problem, design.rule, runs, seed, design.worst, baseline=False)
    looks_per_run = 1 + int(np.searchsorted(problem.looks, design.expected_samples))
    msprt_runs = min(simulated.runs, _MOST_MSPRT_LOOKS // looks_per_run)
    has_thresholds = all(hypothesis.least_limit < 1 for hypothesis in problem.hypotheses)
    msprt = simulate(problem, Msprt(problem), msprt_runs, simulated.seed, design.worst)[0] if has_thresholds else None
    applies = {"baselines": planned_baselines(problem), "timeline": problem.timeline}
    page = rendered(
        "report.html",
        **_summary(design, PAGE_ROWS),
        protocol=as_html(Protocol(design), with_rule=False),
        likelihood=phrases.settings(problem.likelihood.to_dict()),
        statistic=dynamics_of(problem).labels,
        hypotheses=_hypotheses(problem),
        savings=savings_sheet(design, simulated, msprt),
        at_worst=is_worst(problem.objective),
        simulated=simulated,
        msprt=msprt,
        simulated_limits=sheets.simulated_limits_sheet(
            design, {"simulated": simulated} | ({"MSPRT": msprt} if msprt else {})
        ),
        quantiles=_quantiles(design),
        plots={kind: base64.b64encode(svg_of(design, kind)).decode() for kind in KINDS if applies.get(kind, True)},
    )
    write_text(path, page)


def _summary(design: Record, rows: int) -> dict[str, Any]:
    entries = {"design": design, "problem": design.problem, "unit": unit_of(design.problem)}
    entries |= {"baselines": baseline_sheet(design), "baseline_notes": baseline_notes}
    entries |= {"rule": rule_table(design, rows), "theta": theta_of(design.problem), "costs": costs}
    return entries | {"phrases": phrases, "remarks": remarks, "sheets": sheets}


def _hypotheses(problem: Problem) -> Sheet:
    def column(key: str, shown: Any = str) -> list[str]:
        return [figure(None) if (value := getattr(h, key)) is None else shown(value) for h in problem.hypotheses]

    columns = {
        "hypothesis": problem.names,
        "action": column("action", lambda action: action if isinstance(action, str) else "; ".join(action)),
        "region": [" and ".join(map(_interval, h.pieces)) or figure(None) for h in problem.hypotheses],
        "prior": column("prior"),
    }
    numbers = [
        ("known mean", column("mean", lambda mean: f"{mean:.10g}")),
        ("probability", [figure(chance, 3) for chance in probabilities(problem.hypotheses)]),
    ]
    return sheets.sheet_of(columns, numbers)


def _interval(piece: tuple[float, float]) -> str:
    return f"[{piece[0]:.10g}, {piece[1]:.10g}]".replace("inf", "∞")


def _quantiles(design: Record) -> Sheet:
    unit, table = unit_of(design.problem), sample_quantiles(design, QUANTILE_LEVELS)
    rows = [[name, *map(unit.text, table[name].tolist())] for name in table]
    return Sheet(["quantile", *(f"{level:.0%}" for level in table.index)], rows)
