"""What the workers do with the user's data. As in `jobs`, each job yields the parts of its result by name."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jde_lp
from jde_lp import InputError
from jde_lp.support.messages import code_of, spoken
from jde_lp.web.files import Upload
from jde_lp.web.form.shapes import FOR_ANY_SHAPE, RowShape
from jde_lp.web.monitoring.options import voice_of
from jde_lp.web.work.jobs import named
from jde_lp.web.work.worker import Parts, Progress

_PREVIEW_ROWS = 6
_MOST_LABELS = 20  # of a column; one with more is not a column of groups
_MOST_PLOTTED_GROUPS = 6
_MOST_LOOKS = 8  # the report has the earlier ones


class Candidates(NamedTuple):
    """By keyword, the columns that could fill it, and those of them whose heading says so too."""

    possible: dict[str, list[str]]
    named: dict[str, list[str]]


class Preview(NamedTuple):
    """`shapes` has those that the design takes."""

    columns: list[str]
    rows: list[list[str]]
    labels: dict[str, list[str]]
    shapes: dict[RowShape, Candidates]


class Taking(NamedTuple):
    """Data, and the keywords of `Design.run` with which it is to be read."""

    data: Upload
    shape: RowShape
    options: dict[str, Any]


class RunResult(NamedTuple):
    """Attributes:
    estimate: with its interval and the kind of that, in the design's words.
    overrun: the same with the data after the stop, and its p-value.
    step: the time on test of one sample, or 1.
    """

    group: str | None
    fields: dict[str, Any]
    summary: list[str]
    action: str
    estimate: tuple[str, str, str]
    overrun: tuple[str, str, float | None] | None
    looks: list[dict[str, Any]]
    step: float


def preview(
    design_file: Path, data: Upload, shapes: tuple[RowShape, ...], options: dict[str, Any], progress: Progress
) -> Parts:
    test, judged = jde_lp.load_design(design_file), {}
    with named(data), spoken(voice_of()):
        frame = jde_lp.preview_data(data.path, **options, spread=True)
    for shape in shapes:
        with contextlib.suppress(InputError):  # the design does not take it
            suggest = partial(test.suggest_columns, frame, decimal=options.get("decimal"))
            roles = [role.option for role in shape.roles]
            judged[shape] = Candidates(possible := suggest(roles=roles), suggest(roles=roles, named=True))
            for role in FOR_ANY_SHAPE:
                with contextlib.suppress(InputError):
                    possible[role.option] = suggest(roles=[*roles, role.option])[role.option]
    labels = {column: [*filter(None, dict.fromkeys(frame[column]))][:_MOST_LABELS] for column in frame.columns}
    yield "preview", Preview(list(frame.columns), frame.head(_PREVIEW_ROWS).to_numpy().tolist(), labels, judged)


def take(design_file: Path, taking: Taking, resume: Path | None, save: Path, progress: Progress) -> Parts:
    """A doubt is raised as an error before any outcome, so that no verdict shows until it is answered."""
    progress("Running the test")
    earlier = Upload(resume, "The running test") if resume else None
    with _under_its_name(taking.data) as data, named(data, earlier), spoken(voice_of(taking.shape)):
        found = jde_lp.load_design(design_file).run(data.path, **taking.options, resume=resume, save=save)
        outcomes = _by_group(found)
        for outcome in outcomes.values():
            _raise_doubts(outcome, taking.options)
        yield from _results(outcomes, save, save.with_suffix(".npz"), progress)


def show(design_file: Path, saved: Upload, options: dict[str, Any], followed: Path, progress: Progress) -> Parts:
    """Where a saved test stands."""
    with named(saved), spoken(voice_of()):
        found = jde_lp.load_design(design_file).run(None, **options, resume=saved.path)
        yield from _results(_by_group(found), saved.path, followed, progress)


def report(design_file: Path, saved: Path, options: dict[str, Any], target: Path, progress: Progress) -> Parts:
    progress("Writing the report")
    jde_lp.load_design(design_file).run(None, **options, resume=saved, report=target)
    yield "written", target


def _by_group(found: Any) -> dict[str | None, Any]:
    return found if isinstance(found, dict) else {None: found}


def _raise_doubts(outcome: Any, options: dict[str, Any]) -> None:
    if (overlap := outcome.read["overlap"]) and not options.keys() & {"cumulative", "key"}:
        earlier = f" from {overlap['file']}" if overlap["file"] else ""
        raise InputError(f"This data has rows that equal those taken earlier{earlier}.", code="overlap")
    for note in outcome.notes:
        if code_of(note) == "time_unit":
            raise InputError("The entries are dates, and the heading of the times names no unit.", code="time_unit")
        if code_of(note) == "censoring" and len(note.values["words"]) == 2:
            raise InputError("Under this heading, 1 often means censored.", code="censoring", **note.values)


def _results(outcomes: dict[str | None, Any], saved: Path, followed: Path, progress: Progress) -> Parts:
    from jde_lp.web.work.drawing import for_a_phone, picture_of

    if (single := outcomes.get(None)) and single.replanned:
        single.design.save(followed)
        yield "followed", followed
    yield "outcomes", [_result(group, outcome) for group, outcome in outcomes.items()]
    yield "saved", saved
    progress("Drawing")
    plotted = list(outcomes.items())[:_MOST_PLOTTED_GROUPS]
    with contextlib.suppress(InputError):  # a statistic with too many components has no plot
        figures = {group: run.design.plot(path=run, baseline=False) for group, run in plotted}
        yield "paths", {group: picture_of(plot)._replace(narrow=for_a_phone(plot)) for group, plot in figures.items()}


def _result(group: str | None, outcome: Any) -> RunResult:
    """The interval is the posterior's where a prior has a spread."""
    design, credible = outcome.design, outcome.interval
    if credible and credible[0] < credible[1]:
        value, ends, kind = outcome.estimate, credible, "credible"
    else:
        value, ends, kind = outcome.plain_estimate, outcome.confidence_interval, "confidence"

    def shown(theta: float | None, interval: tuple[float, float] | None) -> tuple[str, str]:
        return design.show(theta), " to ".join(map(design.show, interval or ()))

    late = outcome.overrun
    return RunResult(
        group,
        outcome.to_dict(),
        outcome.summary(),
        f"{outcome.action}{', and close this arm' * (design.treatments > 1)}" if outcome.stopped else "Continue",
        (*shown(value, ends), kind),
        late and (*shown(late["plain_estimate"], late["confidence_interval"]), late["p_value"]),
        outcome.last_looks(_MOST_LOOKS) if group is None else [],
        (design.expected_exposure or design.expected_samples) / design.expected_samples,
    )


@contextlib.contextmanager
def _under_its_name(data: Upload) -> Iterator[Upload]:
    """A test remembers each file by its name."""
    with tempfile.TemporaryDirectory() as folder:
        name = re.sub(r"[^\w .()-]", "_", data.name)[-60:].strip(". ") or "data"
        yield Upload(shutil.copyfile(data.path, Path(folder, name)), data.name)
