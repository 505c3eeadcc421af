"""A design's tables, plots and pages. They load pandas or matplotlib, so each is imported on first use."""

from typing import TYPE_CHECKING, Any

from jde_lp.designing.record import Record
from jde_lp.support.safe_writing import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Views:
    """The methods of `Design` that show it."""

    _record: Record

    def rule_table(self, path: PathLike | None = None, *, rows: int | None = None) -> "pd.DataFrame":
        """The rule as text in the model's words: a row for each look, or run of like looks, and a column per action.

        In `attrs`, "notes" say how to follow it, "html" has both as part of a page, "sizes" explain those of two arms,
        and "complete" tells whether it holds the whole rule: `rows` shortens it, and some 2-D statistics fit no table.
        `path` also writes the whole, as a sheet to print (.html), or as .md or .txt.
        """
        from jde_lp.views.rule.pages import rule_frame

        return rule_frame(self._record, path, rows)

    def show(self, theta: float | None) -> str:
        """A value of θ in the unit of the model's words, such as "4.01 %", "+16 %" or "2,000 hours"."""
        from jde_lp.views.units import theta_of

        return theta_of(self._record.problem).text(theta)

    def protocol(self, path: PathLike | None = None) -> "pd.DataFrame":
        """A row for each look: its boundaries, the errors so far, and the chance of stopping there.

        `attrs["statement"]` states the rule and its guarantees. `path` also writes both, as .md, .txt or .html, or the
        table alone as .csv.
        """
        from jde_lp.views.protocol import protocol

        return protocol(self._record, path)

    def table(self) -> "pd.DataFrame":
        """One row per hypothesis: errors, E[τ], coefficients, and each limit with its use and price."""
        from jde_lp.views.tables import summary

        return summary(self._record)

    def boundaries(self) -> "pd.DataFrame":
        """The whole rule: for each n, the ranges of the statistic and what to do in each."""
        from jde_lp.views.rule_tables import boundaries

        return boundaries(self._record)

    def regions(self, n: int) -> "pd.DataFrame":
        """The rule's cells after n observations, for a statistic of any dimension."""
        from jde_lp.views.rule_tables import regions

        return regions(self._record, n)

    def values(self, n: int) -> "pd.DataFrame":
        """The LP's nodes after n observations: ρ, the cost of each decision and of going on, and their chance.

        The first call takes about as long as the design did. solvers.md explains the columns.
        """
        import pandas as pd

        from jde_lp.designing.exchange.node_values import values_at
        from jde_lp.views.rule_tables import look_of

        return pd.DataFrame(values_at(self._record, self._record.problem.looks[look_of(self._record, n)]))

    def run_lengths(self) -> "pd.DataFrame":
        """P(τ = n), overall and under each hypothesis."""
        from jde_lp.views.tables import run_lengths

        return run_lengths(self._record)

    def run_length_quantiles(self, levels: Any = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)) -> "pd.DataFrame":
        from jde_lp.views.tables import run_length_quantiles

        return run_length_quantiles(self._record, levels)

    def operating_characteristics(self, theta: Any = None, *, runs: int = 4000, seed: int = 0) -> "pd.DataFrame":
        """Against the true θ: the probability of each decision, E[τ] and the MSE.

        They are computed. `runs` and `seed` serve the families in which θ alone does not fix the law of the data.
        """
        from jde_lp.views.characteristics import operating_characteristics

        return operating_characteristics(self._record, theta, runs, seed)

    def plot(self, kind: str = "regions", *, path: Any = None, looks: Any = None, baseline: bool = True) -> "Figure":
        """Plot "regions", "run-length", "characteristics" or "timeline".

        For regions, `path` is one run's observations, a monitor or an outcome of `run`,
        `looks` the n of a 2-D statistic's slices, and `baseline`
        draws the MSPRT's boundary.
        """
        from jde_lp.views.plots import plot

        return plot(self._record, kind, path, looks, baseline)

    def report(self, path: PathLike, *, runs: int = 100_000, seed: int = 0) -> None:
        """Write one self-contained HTML page."""
        from jde_lp.views.html import write_report

        write_report(self._record, path, runs, seed)

    def deploy(self, path: PathLike, *, prefix: str = "jde") -> dict[str, Any]:
        """Write the whole rule with its estimator, for use without Python: .h (C99), .m (MATLAB), .mat or .json.

        `prefix` begins the names in C. Returns the `file`, its `bytes`, the estimate's `tolerance`, and `warnings`.
        """
        from jde_lp.deploying import deploy

        return deploy(self._record, path, prefix)

    def _repr_html_(self) -> str:
        from jde_lp.views.html import notebook_view

        return notebook_view(self._record)
