"""The page: from a changed field to the new figures, and to the new boundaries, as the browser sees them."""

import statistics
import sys
from pathlib import Path

from measure import FLOOR, print_table, python, verdict

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from serving import chromium, chromium_path, serving  # noqa: E402

ALPHAS = ("0.06", "0.07", "0.055", "0.08", "0.065", "0.075", "0.09")
MOST_SECONDS = 1

# The clock starts at the key, so the pause that waits for the next key counts too.
TIMED_EDIT = """async (text) => {
  const until = async (isDone) => {
    while (!isDone()) await new Promise(requestAnimationFrame);
    return performance.now();
  };
  const figure = () => document.querySelector(".fresh #expected")?.textContent;
  await until(() => figure() && !document.querySelector(".working"));
  const before = figure(), field = document.getElementById("edit-alpha"), start = performance.now();
  field.value = text;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  const figures = await until(() => figure() && figure() !== before);
  const plot = await until(() => document.querySelector("#regions .fresh img"));
  return [(figures - start) / 1000, (plot - start) / 1000];
}"""


def changed_field() -> None:
    if chromium_path() is None:
        print("\nThe page is not measured: there is no chromium on the PATH.")
        return
    rows, floor = [], statistics.median(python(*FLOOR).seconds for _ in range(3))
    with serving() as server, chromium() as browser:
        for name in ("five_looks", "phase_two"):
            page = browser.new_page()
            page.goto(server.link((ROOT / "models" / f"{name}.toml").read_text(encoding="utf-8")))
            figures, plots = zip(*(page.evaluate(TIMED_EDIT, alpha) for alpha in ALPHAS), strict=True)
            page.close()
            middle = statistics.median(figures)
            times = [f"{middle:.2f} s (at most {max(figures):.2f})", f"{middle / floor:.2f} × floor"]
            target = [f"≤ {MOST_SECONDS} s", verdict(middle <= MOST_SECONDS)]
            rows.append([f"`{name}`", *times, *target, f"{statistics.median(plots):.2f} s"])
    header = ["α changed in", "new figures", "ratio", "target", "met", "new boundaries"]
    print_table("The page", header, rows)
