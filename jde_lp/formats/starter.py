"""Commented model files to start from."""

import tomllib
from functools import partial

from jde_lp.dynamics import dynamics_of
from jde_lp.families import FAMILIES
from jde_lp.formats.model_file import problem_from_dict, shipped_models
from jde_lp.model.likelihood import data_of, starter_of
from jde_lp.model.problem import Problem
from jde_lp.support import checks

_TEXT = """\
# A jde-lp model. Design it with: jde-lp design FILE -o design.npz
# θ is {theta}.

horizon = {horizon}    # at most this many observations
batch = 1        # look only after every `batch` observations; or list them: looks = [20, 50, {horizon}]
min_samples = 1  # never stop earlier
mse_counts = "always"    # max_mse counts the estimate's error whatever is decided; or "correct"

[likelihood]
family = "{family}"
{likelihood}
# What tables, plots and verdicts call things. Words change no number.
[words]
{words}
# One table per hypothesis, two or more. Each has a prior, a region or both.
#   prior: limits hold on average over it. Any continuous scipy.stats name with SciPy's keywords, which low and high
#     truncate, or a point such as {{ value = 0.1 }}.
#   region = [low, high]: error limits hold at every θ in it. inf is allowed.
#   action: what to do on accepting it.
#   max_error: limit on the probability of accepting another hypothesis.
#   max_mse: limit on the mean squared error of the estimate of θ; optional, and it needs a prior.
[[hypothesis]]
name = "normal"
action = "Carry on as usual"
probability = 0.5    # how likely it is beforehand; the weights are normalised
{first}
max_error = 0.05

[[hypothesis]]
name = "raised"
action = "Act on the rise"
probability = 0.5
{second}
max_error = 0.05
"""


def starter_model(name: str) -> str:
    """A family's commented model, or the text of a shipped model."""
    shipped = shipped_models()
    name = checks.choice(name, "family or shipped model", [*FAMILIES, *shipped], listed=FAMILIES)
    if name in shipped:
        return shipped[name].read_text(encoding="utf-8")
    text = partial(_TEXT.format, family=name, **starter_of(FAMILIES[name])._asdict())
    return text(words=_words(problem_from_dict(tomllib.loads(text(words="")))))


def _words(problem: Problem) -> str:
    data, is_counted = data_of(problem.likelihood), dynamics_of(problem).support.unit
    lines = [
        f'sample = "{(data.noun or "observation").removesuffix("s")}"    # or both forms, as in ["child", "children"]',
        *[f'success = "{"success" if data.binary else "event"}"    # what is counted'] * bool(is_counted),
        f'theta = "{problem.likelihood.parameter}"',
        'unit = "%"    # θ is shown in it; this file keeps plain numbers' if data.binary else '# unit = "mm"    # of θ',
    ]
    return "\n".join(lines) + "\n"
