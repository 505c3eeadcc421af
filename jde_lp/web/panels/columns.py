"""The shape of the data's rows and the part of each column: what the user chose, and else a guess."""

from htmltools import Tag

from jde_lp.web import widgets
from jde_lp.web.form.shapes import RowShape, likeliest, likeliest_control
from jde_lp.web.work.jobs import Preview

_FOR_ANY_SHAPE = {"by": "A separate test for each"}


class ColumnChoice:
    """Attributes:
    options: the keywords of `Design.run` that name them.
    missing: the labels of those that the user must still choose.
    """

    def __init__(self, shapes: tuple[RowShape, ...], table: Preview, chosen: dict[str, str], control: str) -> None:
        self._shapes = {shape.label: shape for shape in shapes}
        self._table = table
        self._shape = self._shapes.get(chosen.get("shape", ""), likeliest(shapes, table.columns))
        names = [*(role.option for role in self._shape.roles), *_FOR_ANY_SHAPE]
        valid = {name: chosen[name] for name in names if chosen.get(name) in ("", *table.columns)}
        left = [column for column in table.columns if column not in valid.values()]
        found = self._shape.guess(left, without=valid) | valid
        self.options = {name: found[name] for name in names if found.get(name)}
        self.missing = [role.label for role in self._shape.missing(self.options)]
        self._arms = table.labels.get(self.options.get("arm", ""), [])
        if control and self._arms:  # typed, since the first rows may hold one group only
            self._arms, chosen = [control], chosen | {"control": control}
        if control := chosen["control"] if chosen.get("control") in self._arms else likeliest_control(self._arms):
            self.options["control"] = control
        elif self._arms:
            self.missing.append("Control group")

    def controls(self) -> list[Tag]:
        shape = widgets.select(
            widgets.sends("choose", "shape"), {label: label for label in self._shapes}, self._shape.label
        )
        controls = [widgets.labelled("Each row is", shape, is_wide=True)]
        for role in self._shape.roles:
            controls.append(self._chooser(role.option, role.label, self._table.columns, role.is_needed))
            if role.option == "arm":
                controls.append(self._chooser("control", "Control group", self._arms, True))
        return controls + [
            self._chooser(name, label, self._table.columns, False) for name, label in _FOR_ANY_SHAPE.items()
        ]

    def _chooser(self, name: str, label: str, values: list[str], is_needed: bool) -> Tag:
        choices = {"": "Choose…" if is_needed else "None"} | {value: value for value in values}
        control = widgets.select(widgets.sends("choose", name), choices, self.options.get(name, ""))
        is_unlisted = name == "control" and len(values) == 1 and name not in self.options
        return widgets.labelled(label, control, "Or type it under More options." * is_unlisted)
