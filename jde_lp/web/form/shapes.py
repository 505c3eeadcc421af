"""The shapes of data that the page offers, and a first guess at their columns."""

import re
from collections.abc import Container
from typing import NamedTuple


class Role(NamedTuple):
    """A column's part. `option` is the keyword of `Design.run`, and `names` a pattern for its usual headings."""

    option: str
    label: str
    names: str
    is_needed: bool = True


class RowShape(NamedTuple):
    label: str
    roles: tuple[Role, ...]
    example: str

    def guess(self, columns: list[str], without: Container[str] = ()) -> dict[str, str]:
        """By heading. The values may also be the one column that is left."""
        found: dict[str, str] = {}
        for role in reversed(self.roles):  # the values come first, and have the vaguest names
            left = [column for column in columns if column not in found.values()]
            named = [column for column in left if re.search(role.names, column.casefold())]
            if role.option not in without and (named or (role.option == "column" and len(left) == 1)):
                found[role.option] = (named or left)[0]
        return found

    def missing(self, chosen: dict[str, str]) -> list[Role]:
        return [role for role in self.roles if role.is_needed and not chosen.get(role.option)]


def likeliest(shapes: tuple[RowShape, ...], columns: list[str]) -> RowShape:
    def merit(shape: RowShape) -> int:
        return 0 if shape.missing(found := shape.guess(columns)) else len(found)

    return max(shapes, key=merit)


def likeliest_control(labels: list[str]) -> str:
    """Only a name that leaves no doubt: the wrong arm would turn the result round."""
    return next((label for label in labels if re.fullmatch(r"control|ctrl|placebo|standard", label.casefold())), "")


_VALUE = Role("column", "Value", r"value|outcome|result|respon|convert|defect|success|score|^[xy]$")
_SUCCESSES = Role("column", "Successes", r"success|conver|order|respon|defect|broken|event|fail|click")
_TRIALS = Role("trials", "Out of how many", r"trials|visit|users|patients|subjects|inspected|treated|size|total|^n$")
_ARM = Role("arm", "Group", r"^arm|group|variant|^treatment$|^trt$|^rx$")
_TIME = Role("column", "Time", r"time|hours|days|months|duration")
_EVENT = Role("event", "Event 1, censored 0", r"event|status|failed|dea[dt]|died")

SINGLE = RowShape("One observation", (_VALUE,), "value\n0.31\n-1.20\n0.84")
OUTCOMES = RowShape("One outcome: 1 or 0, yes or no", (_VALUE._replace(label="Outcome"),), "outcome\nno\nyes\nno")
TOTALS = RowShape("A total, such as a day's", (_SUCCESSES, _TRIALS), "day,successes,trials\nMon,2,14\nTue,3,31")
ITEMS = RowShape("One item", (_VALUE._replace(label="Defective: 1 or yes"),), "defective\nno\nyes\nno")
BATCHES = RowShape(
    "A batch of items",
    (_SUCCESSES._replace(label="Defective items"), _TRIALS._replace(label="Items inspected")),
    "day,defective,inspected\nMon,1,20\nTue,0,25",
)
SUBJECTS = RowShape("One subject of either group", (_VALUE, _ARM), "arm,outcome\ncontrol,0\ntreatment,1\ncontrol,1")
ARM_TOTALS = RowShape(
    "A total of either group, such as a day's",
    (_SUCCESSES, _TRIALS, _ARM),
    "arm,successes,trials\ncontrol,52,1010\ntreatment,61,990",
)
PAIRS = RowShape(
    "A pair of values",
    (
        Role("column", "Treatment, or after", r"treat|after|post"),
        Role("versus", "Control, or before", r"control|before|^pre"),
    ),
    "before,after\n142,147\n131,133",
)
LIFETIMES = RowShape("One unit's time on test", (_TIME, _EVENT), "hours,failed\n1900,1\n2500,0\n700,1")
EXPOSURES = RowShape(
    "A count over a time on test",
    (Role("column", "Count", r"count|fail|event"), Role("exposure", "Time on test", r"exposure|time|hours")),
    "failures,hours\n1,2400\n0,1800",
)
SURVIVAL = RowShape(
    "One subject's follow-up",
    (_TIME, _EVENT, _ARM, Role("entry", "Time or date of entry", r"entry|enrol|randomi|start", is_needed=False)),
    "arm,entry,time,event\ncontrol,0,14.2,1\ntreatment,0.3,20.5,0",
)
ESTIMATES = RowShape(
    "One analysis from another program",
    (
        Role("estimate", "Estimate", r"estimate|coef|effect"),
        Role("se", "Standard error (ratios: of log)", r"^se$|std|error"),
        Role("samples", "Sample size or events", r"samples|events|^n$", is_needed=False),
    ),
    "n,estimate,se\n120,0.21,0.18\n250,0.26,0.13",
)
EVERY_SHAPE = (SINGLE, TOTALS, SUBJECTS, ARM_TOTALS, PAIRS, LIFETIMES, EXPOSURES, SURVIVAL, ESTIMATES)
