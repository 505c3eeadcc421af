"""The tables that compare designs."""

from htmltools import Tag, TagChild, TagList
from shiny.ui import tags

from jde_lp.web import widgets
from jde_lp.web.form.differences import change_between, differences
from jde_lp.web.form.draft import Draft
from jde_lp.web.work.jobs import Compared, KeyFigures
from jde_lp.web.work.worker import Failure

Result = Compared | Failure | None  # None while it is being designed


def side_by_side(pins: list[tuple[Draft, Result]], current: tuple[Draft, Result] | None) -> TagChild:
    """The settings in which the designs differ, and then their figures."""
    columns = {chr(ord("A") + k): pin for k, pin in enumerate(pins)}
    actions: list[TagChild] = [_actions(k, name, use_pin="Use", unpin="Unpin") for k, name in enumerate(columns)]
    if current:
        columns["Current"] = current
        actions.append("")
    settings = differences([draft for draft, _ in columns.values()])
    methods = [result.figures.method if isinstance(result, Compared) else "" for _, result in columns.values()]
    if len(set(methods) - {""}) > 1:
        settings["Method"] = methods
    figures = _rows([_figures(result) for _, result in columns.values()])
    plots = [
        tags.figure(tags.figcaption(name), widgets.image(result.plot, f"The boundaries of {name}"))
        for name, (_, result) in columns.items()
        if isinstance(result, Compared) and result.plot
    ]
    rows: list[list[TagChild]] = [[label, *map(tags.strong, cells)] for label, cells in settings.items()]
    return [
        widgets.table(["", *columns], [*rows, *figures, ["", *actions]], "Pinned designs"),
        tags.div(plots, class_="gallery"),
    ]


def worth_table(draft: Draft, figures: KeyFigures, changes: list[tuple[str, Draft, Result]]) -> Tag:
    rows = []
    for k, (title, other, result) in enumerate(changes):
        change = change_between(draft, other)
        actions = _actions(k, f"{title}. {change}", use_change="Use", pin_change="Pin")
        rows.append([TagList(title, tags.p(change, class_="hint")), *_worth(figures, result), actions])
    header = ["Change", f"Expected {widgets.unit_of(figures, draft.question)}", "Difference", "At most", ""]
    return widgets.table(header, rows, "What a change is worth")


def _actions(index: int, subject: str, **labels: str) -> Tag:
    buttons = [
        widgets.button(label, event, str(index), "outline-primary btn-sm", aria_label=f"{label}: {subject}")
        for event, label in labels.items()
    ]
    return tags.div(buttons, class_="actions")


def _worth(current: KeyFigures, result: Result) -> list[TagChild]:
    if result is None:
        return ["…", "", ""]
    if isinstance(result, Failure):
        return [tags.span("too few samples" if result.horizon else "no design", title=result.message), "", ""]
    other = result.figures
    share = f"{other.expected / current.expected - 1:+.1%}".replace("-", "−") if current.expected else ""
    return [widgets.size(other, other.expected), share, widgets.size(other, other.most)]


def _rows(columns: list[dict[str, str]]) -> list[list[str]]:
    labels = dict.fromkeys(label for column in columns for label in column)
    return [[label, *(column.get(label, "") for column in columns)] for label in labels]


def _figures(result: Result) -> dict[str, str]:
    if not isinstance(result, Compared):
        return {"Expected size": result.message if result else "…"}
    figures = result.figures
    cells = dict(zip(widgets.HEADLINES.values(), widgets.headlines(figures), strict=True))
    labels = "Expected size, all arms", "At most, all arms"
    cells |= {label: widgets.size(figures, total) for label, total in zip(labels, figures.totals or (), strict=False)}
    cells |= {f"Expected size if {name}": widgets.size(figures, samples) for name, _, samples in figures.hypotheses}
    cells |= {f"Real error rate if {name}": f"{error:.3g}" for name, error, _ in figures.hypotheses}
    return cells | ({"Warnings": str(len(figures.warnings))} if figures.warnings else {})
