"""The report page and the notebook display."""

import base64
from typing import Any

import jinja2

from jde_lp.designing.record import Record
from jde_lp.families.dynamics import dynamics_of
from jde_lp.running.simulation import simulate_beside_baseline
from jde_lp.support.safe_writing import PathLike, check_writable, write_text
from jde_lp.support.wording import figure, grid_note, printable
from jde_lp.views.tables import QUANTILE_LEVELS, run_length_quantiles, summary

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("jde_lp.views"), autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
)
_PAGES.filters.update(figure=figure, printable=printable)


def notebook_view(design: Record) -> str:
    return _PAGES.get_template("summary.html").render(_summary(design))


def write_report(design: Record, path: PathLike, runs: int, seed: int) -> None:
    from jde_lp.views.plots import KINDS, svg_of

    check_writable(path)
    problem = design.problem
    simulated = simulate_beside_baseline(problem, design.rule, runs, seed, design.worst, baseline=True)
    page = _PAGES.get_template("report.html").render(
        _summary(design),
        likelihood=problem.likelihood.to_dict(),
        statistic=dynamics_of(problem).labels,
        simulated=simulated,
        msprt=simulated.baseline,
        own_breaks=_broken_limits(design, simulated),
        msprt_breaks=_broken_limits(design, simulated.baseline),
        quantiles=run_length_quantiles(design, QUANTILE_LEVELS),
        plots={kind: base64.b64encode(svg_of(design, kind)).decode() for kind in KINDS},
    )
    write_text(path, page)


def _broken_limits(design: Record, seen: Any) -> list[str]:
    """Those that a simulation exceeds beyond doubt."""
    table = summary(design)
    return [
        f"{key} of {name}"
        for key, values, errors in (("max_error", seen.error, seen.error_se), ("max_mse", seen.mse, seen.mse_se))
        for name in table.index[values - 4 * errors > 1.01 * table[key].to_numpy()]
    ]


def _summary(design: Record) -> dict[str, Any]:
    rows = summary(design).to_dict("records")
    return {"design": design, "problem": design.problem, "rows": rows, "grid": grid_note(design)}
