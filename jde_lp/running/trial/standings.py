"""The states of many tests of one design, for much less than each would cost alone."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.observations.records import Note
from jde_lp.running.trial.state import CREDIBLE_LEVEL, Standing, State, state_of
from jde_lp.running.trial.trial import Trial
from jde_lp.support.messages import Message

_MOST_LOOKS_AHEAD = 5000  # over all tests; a few seconds
_INTERVALS_AT_ONCE = 64  # More save no time, and their quadratures take memory.


def states_of(trials: Sequence[Trial], confidence: float) -> list[State]:
    """Tests of counts end in the same few standings, and tests that end alike share the work on their intervals."""
    standings = [
        Standing(trial.plan, trial.summary, trial.decision, trial.coin_flips, trial.waited) for trial in trials
    ]
    keys = list(map(_key, standings))
    distinct = dict(zip(keys, standings, strict=True))
    alike = defaultdict(list)
    for key, (plan, summary, decision, *_) in distinct.items():
        if decision is not None and plan.problem.hypotheses[decision].prior is not None and not summary.reading:
            alike[plan, summary.n, decision].append(key)
    intervals: dict[Hashable, tuple[float, float]] = {}
    for (plan, n, decision), members in alike.items():
        for start in range(0, len(members), _INTERVALS_AT_ONCE):
            block = members[start : start + _INTERVALS_AT_ONCE]
            statistic = np.concatenate([distinct[key].summary.statistic for key in block], axis=1)
            ends = dynamics_of(plan.problem).intervals(n, statistic, decision, CREDIBLE_LEVEL)
            intervals.update(zip(block, ends, strict=True))
    states = {key: state_of(standing, confidence, intervals.get(key)) for key, standing in distinct.items()}
    return [states[key] for key in keys]


def within_budget(trials: Sequence[Trial], states: list[State], note: Note) -> list[State]:
    """Conditional power takes a pass through all later looks for each open test, which is too much for very many."""
    looks_left = {
        id(state): len(trial.plan.problem.looks) - len(trial.looks)
        for trial, state in zip(trials, states, strict=True)
        if not trial.stopped and len(trial.plan.problem.hypotheses) == 2
    }
    if len(looks_left) < 2 or sum(looks_left.values()) <= _MOST_LOOKS_AHEAD:
        return states
    text = "conditional power is left out, since so many tests are open. Run a group alone to get it."
    note(Message(text, "no_conditional_power"))
    return [replace(state, _standing=None) for state in states]


def _key(standing: Standing) -> Hashable:
    plan, summary, *rest = standing
    data = id(summary.reading) if summary.reading else (summary.tally.tobytes(), repr(summary.spread))
    return plan, summary.n, data, *rest
