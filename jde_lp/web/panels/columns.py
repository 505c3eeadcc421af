"""The shape of the data's rows and the part of each column: what the user chose, or the only one that could be."""

import re

from htmltools import Tag

from jde_lp.web import widgets
from jde_lp.web.form.shapes import FOR_ANY_SHAPE, Role, RowShape
from jde_lp.web.work.run_jobs import Preview

NONE = "(no column)"
_SHAPE_LABEL, _CONTROL_LABEL = "Each row is", "Control group"
_NEVER_ASKED = ("by", "key")  # without them the rows mean what they say
_CLEAR_CONTROL = re.compile(r"control|ctrl|placebo|standard", re.IGNORECASE)  # the wrong arm turns the result round


class ColumnChoice:
    """Attributes:
    shape: None while several fit.
    options: the keywords of `Design.run` that are settled.
    questions: by the name of its control, what the user must still choose.
    """

    def __init__(self, table: Preview, chosen: dict[str, str], typed_control: str = "") -> None:
        self._table, self._arms = table, list[str]()
        self._chosen = {name: value for name, value in chosen.items() if value in (NONE, *table.columns)}
        self.options: dict[str, str] = {}
        self.questions: dict[str, str] = {}
        self.shape = self._shape_of(chosen.get("shape"))
        if self.shape is None:
            self.questions["shape"] = _SHAPE_LABEL
            return
        self._possible, self._named = table.shapes[self.shape]
        self._roles = [*self.shape.roles, *(role for role in FOR_ANY_SHAPE if role.option in self._possible)]
        self.options = {role.option: self._chosen[role.option] for role in self._roles if role.option in self._chosen}
        while settled := next((role for role in self._roles if self._is_settled(role)), None):
            self.options[settled.option] = self._candidates(settled)[0]
        self.questions = {role.option: role.label for role in self._roles if self._is_open(role)}
        self.options = {name: column for name, column in self.options.items() if column != NONE}
        if "arm" in self.options:
            self._choose_control(chosen.get("control"), typed_control)

    def controls(self) -> list[Tag]:
        shapes = {shape.label: shape.label for shape in self._table.shapes}
        controls = [self._chooser("shape", _SHAPE_LABEL, shapes, self.shape.label if self.shape else "")]
        for role in self._roles if self.shape else ():
            likely = self._possible[role.option]
            if role in FOR_ANY_SHAPE and len(self._table.columns) <= len(self.shape.needed if self.shape else ()):
                continue
            choices = {NONE: "None"} if not role.is_needed else {}
            choices |= {
                column: f"Column {column}" if column.isdecimal() else column
                for column in (*likely, *self._table.columns)
            }
            controls.append(self._chooser(role.option, role.label, choices, self.options.get(role.option, NONE)))
            if role.option == "arm" and "arm" in self.options:
                labels = {label: label for label in self._arms}
                controls.append(self._chooser("control", _CONTROL_LABEL, labels, self.options.get("control", "")))
        return controls

    def _shape_of(self, label: str | None) -> RowShape | None:
        shapes = self._table.shapes
        if chosen := next((shape for shape in shapes if shape.label == label), None):
            return chosen

        def lacking(shape: RowShape) -> int:
            return sum(not shapes[shape].possible[name] for name in shape.needed)

        fitting = [shape for shape in shapes if not lacking(shape)]
        fitting = [shape for shape in fitting if shape.example] or fitting
        return None if len(fitting) > 1 or not shapes else min(fitting or shapes, key=lacking)

    def _candidates(self, role: Role) -> list[str]:
        return [column for column in self._possible[role.option] if column not in self.options.values()]

    def _is_settled(self, role: Role) -> bool:
        """A role that may stay empty needs the word of a heading as well."""
        found = self._candidates(role)
        is_sure = role.is_needed or set(found) <= set(self._named.get(role.option, ()))
        return role.option not in self.options and len(found) == 1 and is_sure

    def _is_open(self, role: Role) -> bool:
        is_wanted = role.is_needed or (role.option not in _NEVER_ASKED and bool(self._candidates(role)))
        return is_wanted and role.option not in self.options

    def _choose_control(self, chosen: str | None, typed: str) -> None:
        self._arms = [typed] if typed else self._table.labels[self.options["arm"]]
        clear = {label.casefold(): label for label in self._arms if _CLEAR_CONTROL.fullmatch(label)}
        if control := typed or (chosen if chosen in self._arms else len(clear) == 1 and clear.popitem()[1]):
            self.options["control"] = control
        else:
            self.questions["control"] = _CONTROL_LABEL

    def _chooser(self, name: str, label: str, choices: dict[str, str], value: str) -> Tag:
        hint = ""
        if is_open := name in self.questions:
            choices, value = {"": "Choose…"} | choices, ""
            likely = self._possible.get(name, []) if self.shape else []
            hint = f"Could be {' or '.join(likely[:3])}." * bool(likely)
            hint += "Or type it under More options." * (name == "control" and len(self._arms) < 2)
        control = widgets.select(widgets.sends("choose", name), choices, value)
        field = widgets.labelled(label, control, hint, is_wide=name == "shape")
        return field.add_class("open") if is_open else field
