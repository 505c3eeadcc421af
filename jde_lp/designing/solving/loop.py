"""The one loop: solve, ask each check for a repair, and stop when none has one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from jde_lp.errors import SolverError
from jde_lp.lp.search import UnboundedError
from jde_lp.support.progress import Tracker

MOST_REPAIRS = 400  # of one LP, by all loops together; the hardest random models take some dozens

Posed = TypeVar("Posed")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Repair(Generic[Posed]):
    """Attributes:
    posed: what to solve next.
    fault: raised if this cannot be mended. Without one, the answer that was checked will then do.
    looser: what to solve instead, if `posed` leaves the limits no room.
    """

    posed: Posed
    fault: SolverError | None = None
    looser: Callable[[], Posed] | None = None


def repaired(
    posed: Posed,
    solve: Callable[[Posed], Answer],
    checks: Sequence[Callable[[Answer], Repair[Posed] | None]],
    tracker: Tracker,
    known: Answer | None = None,
) -> Answer:
    """A check is asked only once those before it are content. `known` is the answer to `posed`, if that is at hand.

    A loop within `solve` or within a check draws on the budget of this one.
    """
    is_outermost = tracker.repairs_left is None
    tracker.repairs_left = MOST_REPAIRS if is_outermost else tracker.repairs_left
    unmet: dict[int, tuple[Answer, Repair[Posed]]] = {}
    try:
        while True:
            try:
                answer, known = solve(posed) if known is None else known, None
                for place, check in enumerate(checks):
                    if repair := check(answer):
                        unmet[place], posed = (answer, repair), repair.posed
                        break
                    unmet.pop(place, None)
                else:
                    return answer
            except UnboundedError:
                if not unmet:
                    raise
                if (looser := next((repair.looser for _, repair in unmet.values() if repair.looser), None)) is None:
                    break
                posed = looser()
            if not tracker.repairs_left:
                break
            tracker.repairs_left -= 1
    finally:
        tracker.repairs_left = None if is_outermost else tracker.repairs_left
    answer, repair = unmet[max(unmet)]
    if repair.fault:
        raise repair.fault
    return answer
