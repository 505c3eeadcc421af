"""`run` on a million rows, by designs that need them all."""

import random
from datetime import date, timedelta
from pathlib import Path

from measure import jde_lp, print_table, process_row, verdict

ROWS = 1_000_000
ARMS = ["--arm", "arm", "--control", "old"]
MODEL = """looks = {looks}
[likelihood]
family = "large-sample"
{likelihood}
[[hypothesis]]
name = "no effect"
region = {null}
max_error = 0.025
accept_early = false
[[hypothesis]]
name = "effect"
region = {effect}
max_error = 0.2
"""
DESIGNS = {
    "rates": ('effect = "rate-ratio"\nbaseline = 0.05', "[0, 1]", "[1.028, inf]", ROWS),
    "means": ('effect = "mean-difference"\ndeviation = 9', "[-inf, 0]", "[0.057, inf]", ROWS),
    "hazards": ('effect = "hazard-ratio"', "[1, inf]", "[0, 0.99]", 400_000),
}


def write_rows(path: str, count: int, as_json: bool = False) -> None:
    """Row by row, so that this process stays small. The arms are alike."""
    draw = random.Random(0)
    with Path(path).open("w", encoding="utf-8") as file:
        file.write("" if as_json else "arm,won,size,days,died,entered\n")
        for _ in range(count):
            arm, size = draw.choice(("old", "new")), f"{draw.gauss(50, 9):.4f}"
            if as_json:
                file.write(f'{{"arm": "{arm}", "size": {size}}}\n')
                continue
            days, entered = 1 + int(draw.expovariate(1 / 400)), date(2020, 1, 1) + timedelta(draw.randrange(900))
            file.write(f"{arm},{int(draw.random() < 0.05)},{size},{days},{draw.randrange(2)},{entered}\n")


def keyed_rows() -> list[list[str]]:
    """The same file each time, so that the runs with a saved test all know every key."""
    with Path("rows.csv").open(encoding="utf-8") as rows, Path("keyed.csv").open("w", encoding="utf-8") as keyed:
        keyed.writelines(f"{f'u{number}' if number else 'id'},{row}" for number, row in enumerate(rows))
    run = ["run", "means.npz", "keyed.csv", "--column", "size", "--key", "id", *ARMS]
    first = process_row("`run --key`, and save", [*run, "--save", "keyed.json"], 4)
    return [first, process_row("`run --key`, every key known", [*run, "--state", "keyed.json"], 4)]


def many_rows() -> None:
    for name, (likelihood, null, effect, horizon) in DESIGNS.items():
        looks = [horizon * look // 5 for look in range(1, 6)]
        text = MODEL.format(looks=looks, likelihood=likelihood, null=null, effect=effect)
        Path(f"{name}.toml").write_text(text, encoding="utf-8")
        jde_lp("design", f"{name}.toml", "-o", f"{name}.npz")
    write_rows("rows.csv", ROWS)
    write_rows("rows.jsonl", ROWS, as_json=True)
    write_rows("quarter.csv", ROWS // 4)
    survival = ["hazards.npz", "rows.csv", "--column", "days", "--event", "died"]
    work = {
        "rates": ["rates.npz", "rows.csv", "--column", "won"],
        "means": ["means.npz", "rows.csv", "--column", "size"],
        "means, JSON Lines": ["means.npz", "rows.jsonl", "--column", "size"],
        "survival, one analysis": survival,
        "survival with dates, five replans": [*survival, "--entry", "entered"],
    }
    rows = [process_row(f"`run`, {name}", ["run", *arguments, *ARMS], 3) for name, arguments in work.items()]
    rows += keyed_rows()
    few, many = (
        jde_lp("run", "means.npz", x, "--column", "size", *ARMS).megabytes for x in ("quarter.csv", "rows.csv")
    )
    rows.append(
        ["memory for four times the rows", f"{many:.0f} MB", f"{many / few:.1f} ×", "≤ 4 ×", verdict(many <= 4 * few)]
    )
    print_table("A million rows", ["work", "measured", "ratio", "target", "met"], rows)
