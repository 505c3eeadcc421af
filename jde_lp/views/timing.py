"""What a timeline says of a design."""

import datetime
from types import SimpleNamespace

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.model.course import course_of, planning_theta
from jde_lp.model.likelihood import data_of
from jde_lp.model.losses import Loss
from jde_lp.model.losses.timed import timed_losses
from jde_lp.model.measures import Blend, nodes_of
from jde_lp.model.problem import Problem, objective_of
from jde_lp.model.timeline import DAYS, plural_unit, rates_of
from jde_lp.support.arrays import Array
from jde_lp.support.wording import figure
from jde_lp.views.phrases import listed, lost_power
from jde_lp.views.units import theta_of


def at_looks(problem: Problem, n: Array) -> dict[str, Array]:
    """The columns `time` and `enrolled`, or none without a timeline."""
    if not problem.timeline:
        return {}
    course, theta = course_of(problem), planning_theta(problem)
    return {"time": course.time(n, theta), "enrolled": course.enrolled(n, theta)}


def in_fixed_test(design: Record, loss: Loss, law: Blend) -> float:
    """The most that this loss is, where `fixed_samples` are taken and no more are enrolled than they need."""
    n, problem = design.fixed_samples, design.problem
    thetas, weights = nodes_of(problem.hypotheses, law) if loss.reads_theta else (None, np.ones(1))
    return float(weights @ loss.ending_at(n).by_state(SimpleNamespace(n=np.full(len(weights), n), theta=thetas)))


def of_fixed_test(design: Record) -> list[float]:
    """Its duration and its enrolment, averaged as the design's are."""
    law = objective_of(design.problem).law_at(design.objective_theta, None)
    return [in_fixed_test(design, loss, law) for loss in timed_losses(design.problem).values()]


def people(problem: Problem) -> str:
    """The user's word for a sample, if that is one subject."""
    word = (problem.words.sample or ("", "subjects"))[1]
    is_other = course_of(problem).reads_theta or data_of(problem.likelihood).trials > 1 or "pair" in word
    return "subjects" if is_other else word


def grouped(value: float | None) -> str:
    return f"{float(figure(value)):,.10g}"


def date_of(problem: Problem, time: float) -> str | None:
    timeline = problem.timeline
    try:
        return timeline.start and str(timeline.start + datetime.timedelta(round(time * DAYS[timeline.unit], 6)))
    except OverflowError:
        return None


def timeline_sentences(design: Record) -> list[str]:
    if not (timeline := (problem := design.problem).timeline):
        return []
    who, course = people(problem), course_of(problem)

    def span(time: float | None) -> str:
        return f"{grouped(time)} {timeline.unit if time == 1 else plural_unit(timeline)}"

    (_, first), *later = rates_of(timeline)
    rates = [f"{first:,.10g} per {timeline.unit}", *(f"{r:,.10g} from {timeline.unit} {t:g}" for t, r in later)]
    facts = [f"Enrolment is {listed(rates)}", *[f"an outcome takes {span(timeline.delay)}"] * bool(timeline.delay)]
    lost = "give no outcome"
    if course.reads_theta:
        facts[0] += f", up to {timeline.subjects:,} {who}"
        facts.append(f"the control's median lifetime is {span(timeline.median)}")
        lost = f"are lost within {span(timeline.dropout_time or 0)}"
    facts += [f"{100 * timeline.dropout:g}% {lost}"] * bool(timeline.dropout)

    def took(time: float | None, enrolled: float | None, has_date: bool = False) -> str:
        date = has_date and time and date_of(problem, time)
        return f"{span(time)}{f' (until {date})' if date else ''} and enrols {grouped(enrolled)} {who}"

    time, enrolled = (float(column[0]) for column in at_looks(problem, np.asarray(problem.looks[-1:])).values())
    last = f"To its last look it lasts {took(time, enrolled, has_date=True)}{where_events_are_timed(problem)}."
    average = f"On average the test lasts {took(design.expected_duration, design.expected_enrolled)}"
    if design.fixed_samples and not lost_power(design):
        time, enrolled = of_fixed_test(design)
        average += f"; one of fixed size lasts {took(time, enrolled)}"
    sentences = [f"{'; '.join(facts)}.", f"{average}.", last]
    if design.planned and design.planned.timeline != timeline:
        sentences.append(f"The {design.planned.timeline.subjects:,} {who} of the plan cannot give that many events.")
    return sentences


def where_events_are_timed(problem: Problem) -> str:
    theta = theta_of(problem)
    return f", at {theta.symbol} = {theta.stated(planning_theta(problem))}" * course_of(problem).reads_theta
