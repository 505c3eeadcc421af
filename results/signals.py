"""The tables of signals.md: designs on paths beside other tests, and beside the grid's optimum."""

from dataclasses import dataclass

import numpy as np

import jde_lp
from jde_lp.api.result import record_of
from jde_lp.designing.paths.drawing import Priors
from jde_lp.designing.paths.gauge import FreshPaths
from jde_lp.designing.paths.symmetry import Symmetry
from jde_lp.running.rule.regressed import Costs
from jde_lp.running.simulation.monte_carlo import simulate
from jde_lp.support.progress import Tracker

RUNS = 400_000


@dataclass
class SimpleRule:
    """Stop as soon as the cheapest decision costs at most n + 1."""

    costs: Costs
    coefficients: np.ndarray

    def act(self, look: int, statistic: np.ndarray, coins: object) -> np.ndarray:
        stop, looks = self.costs.priced(look, self.costs.outlook(look, statistic), self.coefficients).stop, self.looks
        return np.where(
            (stop.min(axis=0) <= looks[look] + 1) | (look == len(looks) - 1), stop.argmin(axis=0), len(stop)
        )

    @property
    def looks(self) -> np.ndarray:
        return self.costs.problem.looks


def simple_rule(design: jde_lp.Design) -> SimpleRule:
    """With the λ and μ at which it uses each limit in full."""
    own, priors, symmetry = record_of(design).rule, Priors(design.problem), Symmetry(design.problem, True)
    rule, limits = SimpleRule(own.costs, own.coefficients.copy()), own.costs.requirements
    gains = np.array([1.2 if limit.loss.judges_estimate else 0.35 for limit in limits])
    for step in range(14):  # ever shorter steps, on ever more paths
        values = FreshPaths(rule, priors, symmetry, 1 + step // 4, [step], Tracker()).measured(limits).value
        rule.coefficients[:-1] *= (values / [limit.bound for limit in limits]) ** (gains * min(1, 6 / (step + 1)))
    return rule


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |\n"


def figures(seen: jde_lp.Simulation) -> list[str]:
    return [f"{seen.expected_samples:.2f}", f"{seen.error.mean():.4f}", f"{seen.mse.mean():.4g}"]


def beside_other_tests() -> str:
    table = row("model", "test", "E[τ]", "mean α", "mean β") + row(*["---"] * 5)
    for name in ("qpsk", "qam16"):
        design = jde_lp.design(problem := jde_lp.load_problem(name))
        seen, limits = design.simulate(RUNS, baseline=True), problem.hypotheses[0]
        simple = simulate(problem, simple_rule(design), RUNS, 0, record_of(design).worst)[0]
        table += row(f"`{name}`", "the limits", "", f"{limits.max_error:.4f}", limits.max_mse)
        for test, found in (("on paths", seen), ("simple rule", simple), ("MSPRT", seen.baseline)):
            table += row("", test, *figures(found))
        table += row("", "fixed size", design.fixed_samples, "within", "within")
    return table


def beside_the_grid() -> str:
    table = row("model", "grid", "on paths", "difference", "use of the limits") + row(*["---"] * 5)
    for name in ("shift_in_mean", "ask4_bounded"):
        grid, paths = (jde_lp.design(jde_lp.load_problem(name), method=method) for method in ("lp", "paths"))
        uses, error = [limit["use"] for limit in paths.limits], paths.to_dict()["expected_samples_se"]
        table += row(
            f"`{name}`",
            f"{grid.expected_samples:.3f}",
            f"{paths.expected_samples:.3f} ± {error:.3f}",
            f"{paths.expected_samples / grid.expected_samples - 1:+.1%}",
            f"{min(uses):.3f} to {max(uses):.3f}",
        )
    return table
