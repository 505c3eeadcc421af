"""The shapes of data that the page offers, in its own words."""

from typing import NamedTuple


class Role(NamedTuple):
    """A column's part. `option` is the keyword of `Design.run`."""

    option: str
    label: str
    is_needed: bool = True


class RowShape(NamedTuple):
    """One without an `example` is taken only where no other fits."""

    label: str
    roles: tuple[Role, ...]
    example: str = ""

    @property
    def needed(self) -> list[str]:
        return [role.option for role in self.roles if role.is_needed]


_VALUE = Role("column", "Value")
_SUCCESSES = Role("column", "Successes")
_TRIALS = Role("trials", "Out of how many")
_ARM = Role("arm", "Group")
_TIME = Role("column", "Time")
_EVENT = Role("event", "Event 1, censored 0")
_SIZE = Role("samples", "Sample size or events")
_BOTH_COUNTS = (Role("column", "What the test counts"), Role("failure_counts", "The rest"))
FOR_ANY_SHAPE = (
    Role("count", "Each row stands for this many", is_needed=False),
    Role("by", "A separate test for each", is_needed=False),
    Role("key", "Date or id of each row", is_needed=False),
)

SINGLE = RowShape("One observation", (_VALUE,), "value\n0.31\n-1.20\n0.84")
OUTCOMES = RowShape("One outcome: 1 or 0, yes or no", (_VALUE._replace(label="Outcome"),), "outcome\nno\nyes\nno")
TOTALS = RowShape("A total, such as a day's", (_SUCCESSES, _TRIALS), "day,successes,trials\nMon,2,14\nTue,3,31")
ITEMS = RowShape("One item", (_VALUE._replace(label="Defective: 1 or yes"),), "defective\nno\nyes\nno")
BATCHES = RowShape(
    "A batch of items",
    (_SUCCESSES._replace(label="Defective items"), _TRIALS._replace(label="Items inspected")),
    "day,defective,inspected\nMon,2,20\nTue,0,25",
)
SUBJECTS = RowShape("One subject of either group", (_VALUE, _ARM), "arm,outcome\ncontrol,0\ntreatment,1\ncontrol,1")
ARM_TOTALS = RowShape(
    "A total of either group, such as a day's",
    (_SUCCESSES, _TRIALS, _ARM),
    "arm,successes,trials\ncontrol,52,1010\ntreatment,61,990",
)
PAIRS = RowShape(
    "A pair of values",
    (Role("column", "Treatment, or after"), Role("versus", "Control, or before")),
    "before,after\n142,147\n131,133",
)
LIFETIMES = RowShape("One unit's time on test", (_TIME, _EVENT), "hours,failed\n1900,1\n2500,0\n700,1")
EXPOSURES = RowShape(
    "A count over a time on test",
    (Role("column", "Count"), Role("exposure", "Time on test")),
    "failures,hours\n2,2400\n0,1800",
)
SURVIVAL = RowShape(
    "One subject's follow-up",
    (_TIME, _EVENT, _ARM, Role("entry", "Time or date of entry", is_needed=False)),
    "arm,entry,time,event\ncontrol,0,14.2,1\ntreatment,0.3,20.5,0",
)
ESTIMATES = RowShape(
    "One analysis from another program",
    (Role("estimate", "Estimate"), Role("se", "Standard error (ratios: of log)"), _SIZE._replace(is_needed=False)),
    "n,estimate,se\n120,0.21,0.18\n250,0.26,0.13",
)
EVERY_SHAPE = (SINGLE, TOTALS, SUBJECTS, ARM_TOTALS, PAIRS, LIFETIMES, EXPOSURES, SURVIVAL, ESTIMATES)
# These are offered with every question whose design takes them.
FURTHER_SHAPES = (
    RowShape("One analysis, as its z", (Role("z", "z, positive away from the null"), _SIZE), "n,z\n120,1.2\n250,2.1"),
    RowShape(
        "A summary of new subjects of either group",
        (Role("column", "Mean"), Role("deviation", "Standard deviation"), Role("samples", "Subjects"), _ARM),
        "arm,n,mean,sd\ncontrol,20,4.1,1.2\ntreatment,21,4.9,1.3",
    ),
    RowShape(
        "A complex value in two columns",
        (Role("column", "Real part, I"), Role("imaginary", "Imaginary part, Q")),
        "I,Q\n0.9,-1.1\n1.2,-0.7",
    ),
    RowShape("Two counts that add up to a total", _BOTH_COUNTS),
    RowShape("Two counts that add up to a group's total", (*_BOTH_COUNTS, _ARM)),
)
