"""`make results`: the paper's tables beside ours, its two policy figures, and the comparisons with other designs."""

import re
from dataclasses import replace
from pathlib import Path

import comparisons
import matplotlib as mpl
import pandas as pd
import signals

import jde_lp

HERE = Path(__file__).parent
RUNS = 10**6

# Reinhard, Fauß and Zoubir: the optimal test and the two-step test (MSPRT), each simulated 10⁶ times.
PAPER = {
    "shift_in_mean": {
        "α": ([0.050, 0.049, 0.050], [0.021, 0.053, 0.021]),
        "β": ([0.209, 0.157, 0.105], [0.810, 0.182, 0.811]),
        "E[τ] given H": ([15.06, 14.472, 31.77], [10.13, 19.15, 10.08]),
        "E[τ], simulated": ([20.523], [13.120]),
        "E[τ], calculated": ([20.395], None),
        "λ": ([62.99, 82.43, 85.69], None),
        "μ": ([74.98, 112.68, 342.02], None),
    },
    "ask4": {
        "α": ([0.051, 0.049, 0.049, 0.051], [0.029, 0.038, 0.037, 0.030]),
        "β": ([0.151, 0.151, 0.153, 0.149], [0.320, 0.246, 0.243, 0.311]),
        "E[τ] given H": ([6.54, 6.33, 6.32, 6.54], [5.67, 5.93, 5.92, 5.67]),
        "E[τ], simulated": ([6.43], [5.80]),
    },
}


def simulated(simulation: jde_lp.Simulation) -> dict[str, list[float]]:
    return {
        "α": list(simulation.error),
        "β": list(simulation.mse),
        "β given a correct decision": list(simulation.mse_given_correct),
        "E[τ] given H": list(simulation.expected_samples_by_hypothesis),
        "E[τ], simulated": [simulation.expected_samples],
    }


def comparison(name: str, design: jde_lp.Design) -> pd.DataFrame:
    """One row per quantity, with a list of values in each cell."""
    plain = design.simulate(RUNS, baseline=True, importance_sampling=False)
    ours, msprt = simulated(plain), simulated(plain.baseline)
    ours |= {"E[τ], calculated": [design.expected_samples], "λ": list(design.lam), "μ": list(design.mu)}
    weighted = design.simulate(RUNS, baseline=True)
    if weighted.importance_sampling:
        ours["β, importance sampling"], msprt["β, importance sampling"] = weighted.mse, weighted.baseline.mse
    paper = {quantity: PAPER[name].get(quantity, (None, None)) for quantity in ours}
    rows = {
        quantity: [paper[quantity][0], ours[quantity], paper[quantity][1], msprt.get(quantity)] for quantity in ours
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["paper", "jde-lp", "paper MSPRT", "jde-lp MSPRT"])


def at_the_papers_coefficients(name: str) -> str:
    """The rule of the published λ and μ, calculated, beside the paper's simulation of it."""
    paper = {quantity: own for quantity, (own, _) in PAPER[name].items()}
    given = jde_lp.design(replace(jde_lp.load_problem(name), rule={"lambda": paper["λ"], "mu": paper["μ"]}))
    rows = {
        "paper, simulated": [paper[quantity] for quantity in ("α", "β", "E[τ] given H", "E[τ], simulated")],
        "jde-lp at the paper's λ and μ": [
            *(given.error, given.mse_given_correct, given.expected_samples_by_hypothesis),
            [given.expected_samples],
        ],
    }
    columns = ["α", "β given a correct decision", "E[τ] given H", "E[τ]"]
    return as_markdown(pd.DataFrame.from_dict(rows, "index", columns=columns))


def as_records(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    records = []
    for quantity, row in table.iterrows():
        for m, name in enumerate(names if len(row["jde-lp"]) > 1 else ["all"]):
            values = {column: None if cell is None else cell[m] for column, cell in row.items()}
            records.append({"quantity": quantity, "hypothesis": name} | values)
    return pd.DataFrame(records)


def as_markdown(table: pd.DataFrame) -> str:
    def cell(values: list[float] | None) -> str:
        return "" if values is None else ", ".join(f"{value:.3f}" if value < 1 else f"{value:.2f}" for value in values)

    lines = [["", *table.columns], ["---"] * 5, *([quantity, *map(cell, row)] for quantity, row in table.iterrows())]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fill(page: str, marker: str, table: str) -> None:
    text = (HERE / page).read_text(encoding="utf-8")
    text = re.sub(rf"(?s)(?<=<!-- {marker} -->\n).*?(?=<!-- end -->)", f"\n{table}\n", text, count=1)
    (HERE / page).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    mpl.use("agg")
    for name, looks in (("shift_in_mean", None), ("ask4", [5, 10, 30])):
        design = jde_lp.design(jde_lp.load_problem(name))
        table = comparison(name, design)
        as_records(table, design.problem.names).to_csv(HERE / f"{name}.csv", index=False, float_format="%.5g")
        design.plot(looks=looks).savefig(HERE / f"{name}.png", dpi=110)
        fill("README.md", name, as_markdown(table))
    fill("README.md", "published", at_the_papers_coefficients("shift_in_mean"))
    fill("comparisons.md", "comparisons", comparisons.as_markdown())
    fill("signals.md", "other_tests", signals.beside_other_tests())
    fill("signals.md", "grid", signals.beside_the_grid())
