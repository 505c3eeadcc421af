"""The optional fields that give the looks their times and dates."""

import datetime
from dataclasses import replace

from jde_lp.web.form.entries import POSITIVE, PROBABILITY, WHOLE, BadEntry, Kind
from jde_lp.web.form.fields import Field, Values, key_field
from jde_lp.web.form.tables import Tables, get, put


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise BadEntry("Enter a date as year-month-day, such as 2030-01-31.") from None


def timeline_fields(who: str, unit: str, of_lifetimes: bool = False) -> list[Field]:
    """Their labels name the unit, so they are shut where the model file has another, or several rates."""

    def own(key: str, label: str, kind: Kind, hint: str = "", empty: str = "not set") -> Field:
        plain = key_field(key, label, ("timeline", key), kind, hint, empty)

        def read(model: Tables) -> object:
            stated = (get(model, "timeline") or {"unit": unit}).get("unit", "day")
            if stated.casefold().removesuffix("s") != unit or isinstance(plain.read(model), list):
                raise ValueError(key)
            return plain.read(model)

        def write(model: Tables, values: Values) -> None:
            plain.write(model, values)
            if table := get(model, "timeline"):
                put(table, "unit", unit)
                if len(table) == 1:
                    put(model, "timeline", None)

        return replace(plain, read=read, write=write)

    units = f"{unit.capitalize()}s"
    waiting = [
        own("delay", f"{units} to an outcome", POSITIVE, "Enrolment goes on meanwhile.", "0"),
        own("dropout", "Share without an outcome", PROBABILITY, empty="0"),
    ]
    lifetimes = [
        own("subjects", f"{who} in all", WHOLE),
        own("median", f"Control’s median, {unit}s", POSITIVE),
        own("dropout", "Share who drop out", PROBABILITY, empty="0"),
        own("dropout_time", f"… within {unit}s", POSITIVE),
    ]
    return [
        own("accrual", f"{who} a {unit}", POSITIVE, "All who enter the test."),
        own("start", "First day", Kind(_date, say=lambda date: f"{date:%A}"), "Such as 2030-01-31."),
        *(lifetimes if of_lifetimes else waiting),
    ]
