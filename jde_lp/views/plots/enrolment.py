"""Enrolment and outcomes against time, with the looks."""

import numpy as np
from matplotlib.figure import Figure

from jde_lp.designing.record import Record
from jde_lp.model.course import course_of, planning_theta
from jde_lp.model.timeline import plural_unit
from jde_lp.views.plots.style import GREY, INK, colours, literal
from jde_lp.views.timing import grouped, people, where_events_are_timed

_MOST_MARKED, _MOST_NUMBERED = 40, 12  # looks; more would hide the curves


def draw_enrolment(figure: Figure, design: Record) -> None:
    problem, timeline = design.problem, design.problem.timeline
    course, theta, (blue, orange) = course_of(problem), planning_theta(problem), colours(2)
    looks = course.time(np.asarray(problem.looks[1:]), theta)
    time, units = np.linspace(0, looks[-1], 800), plural_unit(timeline)
    figure.set_size_inches(9, 4)
    axes = figure.subplots()
    outcomes = ("events" if course.reads_theta else "with an outcome") + where_events_are_timed(problem)
    axes.plot(time, course.enrolled_by(time), color=blue, label="enrolled", clip_on=False)
    axes.plot(time, course.outcomes_by(time, theta), color=orange, label=literal(outcomes))
    if len(looks) <= _MOST_MARKED:
        seen, enrolled = course.outcomes_by(looks, theta), course.enrolled_by(looks)
        axes.vlines(looks, 0, enrolled, GREY, "dotted", linewidth=1)
        axes.plot(looks, seen, "o", color=orange, markersize=5, label="looks", clip_on=False)
        for look, place in enumerate(zip(looks, seen, strict=True) if len(looks) <= _MOST_NUMBERED else (), start=1):
            axes.annotate(str(look), place, (4, -12), textcoords="offset points", fontsize="small")
    stop = design.expected_duration or 0.0, design.expected_enrolled or 0.0
    label = f"average stop: {grouped(stop[0])} {units}, {grouped(stop[1])} enrolled"
    axes.plot(*stop, "D", color=INK, label=literal(label), clip_on=False)
    since = f" from {timeline.start}" if timeline.start else ""
    axes.set(xlabel=literal(units + since), ylabel=literal(people(problem)), xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
