"""The fields that say when the test looks, and when it may stop."""

from typing import Any

from jde_lp.web.form import entries
from jde_lp.web.form.fields import Field
from jde_lp.web.form.tables import Tables, get, put

_SHARE_DIGITS = 4  # of a look's share of the horizon; finer than any plan is kept


def listed_sizes(model: Tables) -> list[int] | None:
    """The looks, if they are listed as numbers of samples and not as shares."""
    looks = get(model, "looks")
    return list(looks) if isinstance(looks, list) and looks[-1] > 1 else None


def horizon_of(model: Tables) -> int | None:
    return sizes[-1] if (sizes := listed_sizes(model)) else get(model, "horizon")


def set_horizon(model: Tables, horizon: int | None) -> None:
    """As in a sweep, listed looks before it stay."""
    sizes = listed_sizes(model)
    if horizon is not None:
        put(model, "inflation", None)
    if sizes and horizon is None:
        put(model, "looks", [round(size / sizes[-1], _SHARE_DIGITS) for size in sizes])
    elif sizes and horizon:
        put(model, "looks", [*(size for size in sizes[:-1] if size < horizon), horizon])
    put(model, "horizon", None if sizes else horizon)


def set_looks(model: Tables, looks: Any) -> None:
    horizon = horizon_of(model)
    put(model, "looks", looks)
    put(model, "batch", None)
    put(model, "horizon", None if listed_sizes(model) else horizon)
    if listed_sizes(model):
        put(model, "inflation", None)


def _set_inflation(model: Tables, inflation: float | None) -> None:
    if inflation is not None:
        set_horizon(model, None)
    put(model, "inflation", inflation)


def _looks(model: Tables) -> Any:
    return get(model, "looks") or f"every {get(model, 'batch') or 1}"


def _parse_looks(text: str) -> Any:
    batch = text.strip().casefold().removeprefix("every")
    return entries.count_or_list(text) if batch == text.strip().casefold() else {"batch": entries.whole(batch)}


def _write_looks(model: Tables, looks: Any) -> None:
    set_looks(model, None if isinstance(looks, dict) else looks)
    if isinstance(looks, dict):
        put(model, "batch", looks["batch"])


def schedule_fields(samples: str) -> list[Field]:
    hint = "Such as “5”, “40, 70, 100” or “every 10”."
    return [
        Field(
            "looks",
            "Looks",
            _looks,
            _write_looks,
            ("looks", "batch"),
            _parse_looks,
            hint,
            is_wide=True,
        ),
        Field("horizon", f"Most {samples}", horizon_of, set_horizon, ("horizon",), entries.whole, empty="automatic"),
        Field(
            "inflation",
            "or × the fixed test",
            lambda model: get(model, "inflation"),
            _set_inflation,
            ("inflation",),
            entries.positive,
            empty="such as 1.15",
        ),
    ]


def _futility(model: Tables) -> str:
    if get(model, "hypothesis", 0, "accept_early") is False:
        return "never"
    return "non-binding" if get(model, "binding") is False else "binding"


def _set_futility(model: Tables, choice: str) -> None:
    put(get(model, "hypothesis", 0), "accept_early", False if choice == "never" else None)
    put(model, "binding", False if choice == "non-binding" else None)


def _efficacy(model: Tables) -> Any:
    if get(model, "hypothesis", 1, "accept_early") is False:
        return "never"
    return get(model, "hypothesis", 0, "max_spent") or "best"


def _set_efficacy(model: Tables, choice: str) -> None:
    put(get(model, "hypothesis", 1), "accept_early", False if choice == "never" else None)
    put(get(model, "hypothesis", 0), "max_spent", None if choice in ("best", "never") else choice)


def stop_fields(success: str = "efficacy") -> list[Field]:
    spending = {"obrien-fleming": "α spent no faster than O’Brien–Fleming", "pocock": "α spent no faster than Pocock"}
    efficacy = {"best": "Whenever it is best", **spending, "never": "Never early"}
    futility = {
        "binding": "Binding: always obeyed",
        "non-binding": "Non-binding: may be overruled",
        "never": "Never early",
    }
    return [
        Field(
            "efficacy",
            f"Stop for {success}",
            _efficacy,
            _set_efficacy,
            ("max_spent", "accept_early"),
            choices=efficacy,
            is_wide=True,
        ),
        Field(
            "futility",
            "Stop for futility",
            _futility,
            _set_futility,
            ("binding", "accept_early"),
            choices=futility,
            is_wide=True,
        ),
    ]
