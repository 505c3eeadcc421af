"""Colours and labels that the plots share."""

import math
from itertools import chain, cycle
from typing import Any

import matplotlib as mpl

from jde_lp.model.problem import Problem
from jde_lp.support.wording import printable

STYLE: Any = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
INK, CONTINUE = "#1c2430", "#f1f1ee"
GREY = "#8a96a8"
NOTABLE = 0.001  # the least share of runs that a plot remarks on
_COLOUR_BLIND_SAFE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#7f6a93")
_LOW_SIDES = ("#882255", "#332288")


def colours(count: int) -> list[Any]:
    if count <= len(_COLOUR_BLIND_SAFE):
        return list(_COLOUR_BLIND_SAFE[:count])
    return [mpl.colormaps["turbo"](m / (count - 1)) for m in range(count)]


def side_colours(problem: Problem) -> dict[tuple[int, str], Any]:
    """By decision and action. The lower of two sides comes last, in a colour of its own: a loss is no win."""
    actions = [(m, hypothesis.actions) for m, hypothesis in enumerate(problem.hypotheses)]
    keys = dict.fromkeys([(m, own[side]) for side in (-1, 0) for m, own in actions])
    return dict(zip(keys, chain(colours(len(problem.names)), cycle(_LOW_SIDES)), strict=False))


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics."""
    shown = printable(text)
    shown = " " * shown.startswith("_") + shown  # a legend leaves out what begins so
    return (shown if len(shown) <= 60 else shown[:59] + "…").replace("$", r"\$")


def legend_below(figure: Any, handles: list[Any]) -> None:
    longest = max(len(handle.get_label()) for handle in handles)
    rows = math.ceil(len(handles) / max(120 // (longest + 8), 1))
    figure.legend(handles=handles, loc="outside lower center", ncols=math.ceil(len(handles) / rows))
