"""The fields that say when a trial may stop early."""

from typing import Any

from jde_lp.web.form.fields import Field, Values, keep_the_null
from jde_lp.web.form.tables import Tables, get, put

_SPENDING = {"obrien-fleming": "α spent no faster than O’Brien–Fleming", "pocock": "α spent no faster than Pocock"}
_EFFICACY = {"best": "Whenever it is best", **_SPENDING, "never": "Never early"}
_FUTILITY = {
    "binding": "Binding: always obeyed",
    "non-binding": "Non-binding: may be overruled",
    "never": "Never early",
}


def stop_fields(success: str) -> list[Field]:
    spent = ("hypothesis", 0, "max_spent")
    return [
        Field("efficacy", f"Stop for {success}", _efficacy, _set_efficacy, spent, choices=_EFFICACY, is_wide=True),
        Field("futility", "Stop for futility", _futility, _set_futility, ("binding",), choices=_FUTILITY, is_wide=True),
    ]


def _futility(model: Tables) -> Any:
    if (early := get(model, "hypothesis", 0, "accept_early")) not in (None, True):
        return early or "never"
    return "non-binding" if get(model, "binding") is False else "binding"


def _set_futility(model: Tables, values: Values) -> None:
    put(get(model, "hypothesis", 0), "accept_early", False if values["futility"] == "never" else None)
    put(model, "binding", False if values["futility"] == "non-binding" else None)
    keep_the_null(model)


def _efficacy(model: Tables) -> Any:
    if (early := get(model, "hypothesis", 1, "accept_early")) not in (None, True):
        return early or "never"
    return get(model, "hypothesis", 0, "max_spent") or "best"


def _set_efficacy(model: Tables, values: Values) -> None:
    put(get(model, "hypothesis", 1), "accept_early", False if values["efficacy"] == "never" else None)
    put(get(model, "hypothesis", 0), "max_spent", values["efficacy"] if values["efficacy"] in _SPENDING else None)
