"""All that sets drafts apart: in the form's words, and beyond the form in those of the model file."""

from jde_lp.web.form import tables
from jde_lp.web.form.draft import Draft
from jde_lp.web.form.tables import Tables

_NOT_SET = "not set"


def differences(drafts: list[Draft]) -> dict[str, list[str]]:
    """For each setting in which any two differ, that of each draft."""
    keys = [_by_key(draft.model) for draft in drafts]
    unexplained: set[str] = set()
    for draft, own in zip(drafts, keys, strict=True):
        expected = _by_key(_retyped(drafts[0], draft).model)
        unexplained |= {key for key in own | expected if own.get(key) != expected.get(key)}
    columns = [
        _by_label(draft) | {key: text for key, text in own.items() if key in unexplained}
        for draft, own in zip(drafts, keys, strict=True)
    ]
    rows = {label: [other.get(label, _NOT_SET) for other in columns] for column in columns for label in column}
    return {label: cells for label, cells in rows.items() if len(set(cells)) > 1}


def change_between(draft: Draft, other: Draft) -> str:
    rows = differences([draft, other]).items()
    return "; ".join(f"{label}: {before} → {after}" for label, (before, after) in rows if label != "Saved as")


def _retyped(draft: Draft, other: Draft) -> Draft:
    """What the draft would be if its fields held the other's. The rest of their difference is beyond the form."""
    if draft.question is not other.question:
        return draft
    return draft.with_entries(**{name: text for name, text in other.entries.items() if text is not None})


def _by_label(draft: Draft) -> dict[str, str]:
    settings = {"Question": draft.question.title}
    for name, value in draft.reading.values.items():
        field = draft.fields[name]
        settings[field.label] = field.choices[value] if field.choices else field.kind.show(value) or field.empty
    settings["Coin flips"] = "none" if draft.deterministic else "allowed"
    return settings | ({"Saved as": draft.stored.name} if draft.stored else {})


def _by_key(model: Tables) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in model.items():
        if isinstance(value, dict):
            found |= {f"[{key}] {inner}": tables.inline_text(entry) for inner, entry in value.items()}
        elif isinstance(value, list) and all(isinstance(table, dict) for table in value):
            for position, table in enumerate(value, start=1):
                found |= {f"{inner} of {key} {position}": tables.inline_text(entry) for inner, entry in table.items()}
        elif key != "format_version":
            found[key] = tables.inline_text(value)
    return found
