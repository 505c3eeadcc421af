"""A design's and a simulation's figures as small tables of text, the same in the terminal and in pages."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from jde_lp.designing.record import Figures
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem, objective_of, own_figures
from jde_lp.running.simulation.result import Simulation
from jde_lp.support.wording import figure
from jde_lp.views.phrases import MOST_LISTED_LOOKS, in_unit, is_average, is_estimated, quoted, where_it_holds
from jde_lp.views.units import theta_of, unit_of

_NOTHING = figure(None)


class Sheet(NamedTuple):
    """The first `text_columns` hold words, the others numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def sheet_of(words: dict[str, list[str]], numbers: Sequence[tuple[str, Sequence[str]]]) -> Sheet:
    """From columns, without those that hold nothing."""
    words = {title: cells for title, cells in words.items() if set(cells) != {_NOTHING}}
    columns = [*words.items(), *((title, cells) for title, cells in numbers if set(cells) != {_NOTHING})]
    rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    return Sheet([title for title, _ in columns], rows, len(words))


def _figures(values: Any, digits: int = 4) -> list[str]:
    return [figure(value, digits) for value in values]


def estimate(value: float, standard_error: float) -> str:
    return _NOTHING if figure(value) == _NOTHING else f"{figure(value)} ± {figure(standard_error, 2)}"


def _estimates(values: Any, standard_errors: Any) -> list[str]:
    return [estimate(*pair) for pair in zip(values, standard_errors, strict=True)]


def limit_name(problem: Problem, requirement: Requirement) -> str:
    if requirement.hypothesis is None:
        number = (requirement.identity.number or 1) - 1
        return problem.limits[number].name or own_figures(problem)[number].loss.in_words(problem.names)
    name = quoted(problem.names[requirement.hypothesis])
    if requirement.rival is not None:
        return f"{name} taken for {quoted(problem.names[requirement.rival])}"
    by_look = f" by look {requirement.look}" if requirement.look else ""
    return (
        f"{'error' if requirement.loss.is_probability else requirement.loss.in_words(problem.names)} of {name}{by_look}"
    )


def _shown_limits(design: Figures) -> list[tuple[int, Requirement, str]]:
    """Each limit's index, requirement and name. Of many on the error by each look, only the one most used."""
    problem, numbered = design.problem, list(enumerate(requirements_of(design.problem)))
    shown = [(k, own) for k, own in numbered if not own.look]
    for m in range(len(problem.names)):
        row = [(k, own) for k, own in numbered if own.look and own.hypothesis == m]
        shown += row if len(row) <= MOST_LISTED_LOOKS else [max(row, key=lambda entry: design.limits[entry[0]]["use"])]
    return [(k, own, limit_name(problem, own)) for k, own in shown]


def _worst_places(problem: Problem, limits: list[dict[str, Any]], prefix: str) -> list[tuple[str, list[str]]]:
    return [
        (
            prefix if problem.words.theta else f"{prefix} θ",
            [theta_of(problem).text(own["worst_theta"]) for own in limits],
        ),
        ("baseline", _figures(limit["worst_baseline"] for limit in limits)),
    ]


def _bound(problem: Problem, requirement: Requirement, limit: dict[str, Any]) -> str:
    digits = 4 if requirement.look else 6
    return "≥ " * requirement.is_floor + figure(in_unit(problem, requirement, limit["bound"]), digits)


def limits_sheet(design: Figures) -> Sheet:
    places, requirements, names = zip(*_shown_limits(design), strict=True)
    problem, limits = design.problem, [design.limits[k] for k in places]
    words = {"limit": list(names), "holds": [where_it_holds(problem, requirement) for requirement in requirements]}
    numbers = [
        ("bound", [_bound(problem, r, limit) for r, limit in zip(requirements, limits, strict=True)]),
        ("value", _figures(in_unit(problem, r, limit["value"]) for r, limit in zip(requirements, limits, strict=True))),
        *([("±", _figures((limit["value_se"] for limit in limits), 2))] if design.paths else []),
        ("use", [f"{limit['use']:.1%}" for limit in limits]),
        ("price", _figures((in_unit(problem, objective_of(problem), limit["price"]) for limit in limits), 3)),
    ]
    return sheet_of(words, [*numbers, *_worst_places(problem, limits, "worst at" if problem.words.theta else "worst")])


def _only(wanted: Callable[[Hypothesis], bool], problem: Problem, cells: list[str]) -> list[str]:
    return [cell if wanted(h) else _NOTHING for cell, h in zip(cells, problem.hypotheses, strict=True)]


def _of_hypotheses(problem: Problem, numbers: Sequence[tuple[str, Sequence[str]]]) -> Sheet:
    """What is only a decision has no figures."""
    sheet = sheet_of({"hypothesis": problem.names}, numbers)
    return sheet._replace(rows=[row for row, own in zip(sheet.rows, problem.hypotheses, strict=True) if own.spans])


def hypotheses_sheet(design: Figures) -> Sheet:
    problem, theta = design.problem, theta_of(design.problem)
    numbers = [
        ("E[τ|H]", _figures(unit_of(problem).of(design.expected_samples_by_hypothesis))),
        ("error α", _figures(design.error)),
        ("worst α", _only(is_average, problem, _figures(design.worst_error, 3))),
        ("at" if problem.words.theta else "at θ", _only(is_average, problem, [*map(theta.text, design.worst_theta)])),
        ("MSE β", _only(is_estimated, problem, _figures(design.mse))),
        ("MSE if correct", _only(is_estimated, problem, _figures(design.mse_given_correct))),
        ("λ", _figures(design.lam)),
        ("μ", _figures(design.mu)),
    ]
    return _of_hypotheses(problem, numbers)


def simulated_limits_sheet(design: Figures, tests: dict[str, Simulation]) -> Sheet:
    """Each limit beside its value in the simulation of each of the tests, by their titles."""
    problem, shown = design.problem, _shown_limits(design)

    def seen(test: Simulation, k: int, requirement: Requirement) -> str:
        return estimate(*(in_unit(problem, requirement, test.limits[k][key]) for key in ("value", "value_se")))

    names = [f"{name} {where_it_holds(problem, r)}" if r.is_own and r.is_single else name for _, r, name in shown]
    numbers = [
        *_worst_places(problem, [design.limits[k] for k, _, _ in shown], "at"),
        ("bound", [_bound(problem, r, design.limits[k]) for k, r, _ in shown]),
        ("calculated", _figures(in_unit(problem, r, design.limits[k]["value"]) for k, r, _ in shown)),
        *((title, [seen(test, k, r) for k, r, _ in shown]) for title, test in tests.items()),
    ]
    return sheet_of({"limit": names}, numbers)


def simulated_hypotheses_sheet(problem: Problem, test: Simulation) -> Sheet:
    unit = unit_of(problem)
    lengths = unit.of(test.expected_samples_by_hypothesis), unit.of(test.expected_samples_by_hypothesis_se)
    numbers = [
        ("E[τ|H]", _estimates(*lengths)),
        ("error α", _estimates(test.error, test.error_se)),
        ("MSE β", _only(is_estimated, problem, _estimates(test.mse, test.mse_se))),
    ]
    return _of_hypotheses(problem, numbers)


def theta_sheet(problem: Problem, calculated: list[dict[str, Any] | None], tests: dict[str, Simulation]) -> Sheet:
    """For each simulated θ, a row for each decision and one for E[τ]."""
    unit, theta, rows = unit_of(problem), theta_of(problem), []
    unknown: dict[str, Any] = {"accept": [None] * len(problem.names), "expected_samples": None}
    for place, exact in enumerate(entry or unknown for entry in calculated):
        seen = [test.theta[place] for test in tests.values()]
        block = [
            [
                problem.action(m),
                figure(exact["accept"][m]),
                *(estimate(s["accept"][m], s["accept_se"][m]) for s in seen),
            ]
            for m in range(len(problem.names))
        ]
        lengths = [estimate(unit.of(s["expected_samples"]), unit.of(s["expected_samples_se"])) for s in seen]
        block.append(["E[τ]", figure(unit.of(exact["expected_samples"])), *lengths])
        rows += [["" if row else theta.stated(seen[0]["theta"]), *cells] for row, cells in enumerate(block)]
    return Sheet([theta.symbol, "", "calculated", *tests], rows, text_columns=2)
