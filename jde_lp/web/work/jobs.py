"""What the workers do. A job takes a callback for progress last, and yields the parts of its result by name.

The server imports this module too, so whatever loads matplotlib or SciPy is imported inside a job.
"""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jde_lp
from jde_lp import InputError, JdeLpError
from jde_lp.support.messages import spoken
from jde_lp.web.files import Upload
from jde_lp.web.form.draft import NO_COINS
from jde_lp.web.form.tables import text_of
from jde_lp.web.form.wording import voice
from jde_lp.web.work.worker import Failure, Parts, Picture, Progress

_MOST_RULE_ROWS = 200  # the printed sheet has them all
_ZIP_SIGNATURE = b"PK\x03\x04"


class DesignRequest(NamedTuple):
    """A design to make, or with `stored` to open."""

    text: str
    deterministic: bool = False
    stored: Upload | None = None


class KeyFigures(NamedTuple):
    """The sizes are in samples, each of which is `exposure` time on test if the design has that."""

    expected: float
    most: int
    fixed: int
    looks: int
    exposure: float | None
    averaged: str
    hypotheses: list[tuple[str, float, float]]  # the name, the error rate and the expected samples
    warnings: list[str]
    unit: str | None
    method: str
    totals: tuple[float, int] | None  # expected and at most, in all arms of several treatments
    saving: float | None
    has_delay: bool
    beside_optimum: str = ""


class RuleView(NamedTuple):
    html: str
    rows: int
    remarks: list[str]
    has_sheet: bool


class Compared(NamedTuple):
    figures: KeyFigures
    plot: Picture | None


def warm_up() -> None:
    """Loads the libraries and fills their caches, so that the first design is as quick as the next."""
    from jde_lp.web.work.drawing import picture_of

    test = jde_lp.design(jde_lp.load_problem("five_looks"))
    _rule(test)
    picture_of(test.plot(baseline=False))


def design(request: DesignRequest, target: Path, progress: Progress) -> Parts:
    """What is quick and most wanted comes first."""
    from jde_lp.web.work.drawing import for_a_phone, picture_of, priors_of

    problem = None if request.stored else _problem(request.text)
    if problem and any(hypothesis.prior for hypothesis in problem.hypotheses):
        yield "priors", priors_of(problem)  # they help most where the design is slow or fails
    test = designed(request, progress)
    yield "figures", figures_of(test)
    yield "rule", _rule(test)
    test.save(target)
    yield "file", target
    progress("Drawing")
    drawn = {}

    def plot(kind: str) -> Picture:
        figure = test.plot(kind, baseline=False)
        drawn[kind] = figure, picture_of(figure)
        return drawn[kind][1]

    views = {
        "regions": lambda: plot("regions"),
        "protocol": lambda: _protocol(test),
        "details": test._repr_html_,
        "priors": lambda: priors_of(test.problem),
        "characteristics": lambda: plot("characteristics"),
        "run-length": lambda: plot("run-length"),
        "timeline": lambda: plot("timeline"),
    }
    for name, view in views.items():
        try:
            yield name, view()
        except JdeLpError as error:  # such as a rule with too many dimensions for a table
            yield name, Failure.of(error)
    for kind, (figure, picture) in drawn.items():
        yield kind, picture._replace(narrow=for_a_phone(figure))


def compare(requests: list[DesignRequest], with_plots: bool, progress: Progress) -> Parts:
    """Each part has the result of every request so far."""
    from jde_lp.web.work.drawing import for_a_phone, picture_of

    results: dict[DesignRequest, Compared | Failure] = {}
    for request in requests:
        try:
            test = designed(
                request, lambda message: progress(f"Design {len(results) + 1} of {len(requests)}: {message}")
            )
            figure = test.plot(baseline=False) if with_plots else None
            plot = picture_of(figure)._replace(narrow=for_a_phone(figure)) if figure else None
            results[request] = Compared(figures_of(test), plot)
        except JdeLpError as error:
            results[request] = Failure.of(error)
        yield "results", results


def open_file(upload: Upload, most_model_bytes: int, progress: Progress) -> Parts:
    """The model's text, and the file if it is a saved design. Nothing else may take the place of the model in hand."""
    with upload.path.open("rb") as file:
        raw = file.read(most_model_bytes + 1)
    if not raw.strip():
        raise InputError(f"{upload.name} is empty.", code="no_data")
    if raw.startswith(_ZIP_SIGNATURE) or upload.name.casefold().endswith(".npz"):
        with named(upload):
            test = jde_lp.load_design(upload.path)
        yield "opened", (NO_COINS * (not test.randomised) + text_of(test.model()), upload)
        return
    with named(upload):
        problem = jde_lp.load_problem(upload.path)
    text = raw.decode("utf-8-sig", "replace")
    if "\N{REPLACEMENT CHARACTER}" in text or "\0" in text:
        text = raw.decode("utf-16" if b"\0" in raw else "cp1252", "replace")
        if not _states(text, problem):
            raise InputError(f"Save {upload.name} as UTF-8, and open it again.", code="bad_encoding")
    yield "opened", (re.sub("\r\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " "), None)


def rule_in(design_file: Path, progress: Progress) -> Parts:
    yield "rule", _rule(jde_lp.load_design(design_file))


def write(design_file: Path, name: str, target: Path, progress: Progress) -> Parts:
    """One of the files to take away."""
    progress(f"Writing {name}")
    test, kind = jde_lp.load_design(design_file), Path(name).stem
    if kind == "report":
        test.report(target)
    elif kind == "rule":
        test.rule_table(target)
    elif kind == "protocol":
        test.protocol(target)
    else:
        jde_lp.export(test.problem, target, progress=progress)
    yield "written", (target, name)


def _problem(text: str) -> "jde_lp.Problem":
    with tempfile.TemporaryDirectory() as folder:
        file = Upload(Path(folder, "model.toml"), "The model file")
        file.path.write_text(text, encoding="utf-8", errors="replace")
        with named(file):
            return jde_lp.load_problem(file.path)


def _states(text: str, problem: "jde_lp.Problem") -> bool:
    try:
        return _problem(text) == problem
    except InputError:
        return False


def designed(request: DesignRequest, progress: Progress) -> "jde_lp.Design":
    if request.stored:
        return jde_lp.load_design(request.stored.path)
    with spoken(voice):
        return jde_lp.design(_problem(request.text), deterministic=request.deterministic, progress=progress)


def figures_of(test: "jde_lp.Design") -> KeyFigures:
    problem, objective = test.problem, test.problem.objective
    if test.objective_theta is not None:
        averaged = "on average, in the worst case"
    elif objective and isinstance(objective.at, tuple):
        averaged = f"on average, at {problem.words.theta or 'θ'} {', '.join(map(test.show, objective.at))}"
    else:
        averaged = (
            f"on average if {objective.under}" if objective and objective.under else "on average over the hypotheses"
        )
    rows = zip(problem.names, test.error.tolist(), test.expected_samples_by_hypothesis.tolist(), strict=True)
    return KeyFigures(
        test.expected_samples,
        int(problem.looks[-1]),
        test.fixed_samples,
        int((problem.looks >= max(problem.min_samples, 1)).sum()),
        test.expected_exposure and test.expected_exposure / test.expected_samples,
        averaged,
        [
            row
            for row, hypothesis in zip(rows, problem.hypotheses, strict=True)
            if hypothesis.region or hypothesis.prior
        ],
        list(test.warnings),
        problem.words.sample and problem.words.sample[1],
        test.method,
        (test.expected_total_samples or 0.0, test.total_horizon) if test.total_horizon else None,
        test.saving,
        bool(problem.timeline and problem.timeline.delay),
        _beside_optimum(test) if problem.rule else "",
    )


def _beside_optimum(test: "jde_lp.Design") -> str:
    if test.optimum is None:
        return "No test with these looks was found that keeps the limits, so there is none to compare with."
    best = test.optimum * (test.expected_exposure / test.expected_samples if test.expected_exposure else 1)
    is_size = test.objective_value == test.expected_samples
    optimum = f"The optimum for the same limits {f'expects {best:,.1f}' if is_size else f'reaches {test.optimum:.4g}'}"
    if any(getattr(warning, "code", None) == "limit_broken" for warning in test.warnings):
        return f"{optimum}. This rule does not keep them, so the two cannot be compared."
    return f"{optimum}, and would save {max(1 - test.optimum / (test.objective_value or 1), 0):.1%}."


def _rule(test: "jde_lp.Design") -> RuleView:
    table = test.rule_table(rows=_MOST_RULE_ROWS)
    has_sheet = table.attrs["complete"] or len(table) >= _MOST_RULE_ROWS or test.rule_table().attrs["complete"]
    return RuleView(table.attrs["html"], len(table), table.attrs["sizes"], has_sheet)


def _protocol(test: "jde_lp.Design") -> str:
    with tempfile.TemporaryDirectory() as folder:
        test.protocol(path := Path(folder, "protocol.html"))
        return path.read_text(encoding="utf-8")


@contextlib.contextmanager
def named(*files: Upload | None) -> Iterator[None]:
    """Messages name a file as the user knows it, and not by where it is kept."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for file in sorted(filter(None, files), key=lambda file: -len(str(file.path))):
            message = message.replace(str(file.path), file.name)
        error.args = (message,)
        raise
