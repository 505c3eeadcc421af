"""All that a deployed rule knows, as flat tables whose indices count from 0. docs/deploy.md describes each."""

import sys
from typing import Any

import numpy as np

from jde_lp.deploying.patches import Patch, patches_of
from jde_lp.designing.record import Record
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.recursion import Recursion
from jde_lp.errors import InputError
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message

FORMAT, FORMAT_VERSION = "jde-lp rule", 1


def tables_of(design: Record) -> tuple[dict[str, Any], list[Message]]:
    """And the warnings."""
    problem, rule, recursion = design.problem, design.rule, _recursion_of(design)
    variables = list(dict.fromkeys(step.partition(" = ")[0] for step in recursion.steps))
    edges = [axis for regions in rule.regions for axis in regions.edges]
    thresholds = np.cumsum(rule.chances, axis=1)
    estimator, warnings = _estimator(problem, rule, recursion, variables)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "identity": rule.identity(problem.names),
        "family": problem.likelihood.name,
        "names": list(problem.names),
        "inputs": list(recursion.inputs),
        "valid": recursion.valid,
        "steps": list(recursion.steps),
        "variables": variables,
        "statistic": np.array([variables.index(name) for name in recursion.statistic]),
        "looks": problem.looks,
        "edges": np.clip(np.concatenate(edges), -sys.float_info.max, sys.float_info.max),
        "first_edge": _starts(edges),
        "choices": np.concatenate([regions.choice.ravel() for regions in rule.regions]),
        "first_choice": _starts([regions.choice for regions in rule.regions]),
        "coins": thresholds / thresholds[:, -1:],
        "tolerance": np.array(recursion.tolerances),
    } | estimator, warnings


def _recursion_of(design: Record) -> Recursion:
    likelihood = design.problem.likelihood
    if data_of(likelihood).fields:
        reason = "it compares two arms, and only tests of one arm can be"
    elif not isinstance(design.rule, Rule):
        reason = "it was made on paths, so its rule is no table and needs the posterior at every look"
    elif recursion := dynamics_of(design.problem).recursion():
        return recursion
    else:
        reason = "its family's update is Python code, and only the built-in families have theirs in C and MATLAB"
    raise InputError(f"This design cannot be deployed: {reason}.", code="not_deployable")


def _estimator(
    problem: Problem, rule: Rule, recursion: Recursion, variables: list[str]
) -> tuple[dict[str, Array], list[Message]]:
    dynamics, actions = dynamics_of(problem), len(problem.hypotheses) + 1
    can_take = np.r_[np.eye(actions), rule.chances] > 0
    is_taken = np.array([can_take[np.unique(regions.choice)].any(axis=0) for regions in rule.regions])
    axes = len(recursion.arguments(0))
    reads, scales = np.zeros((actions - 1, axes), dtype=int), np.ones((actions - 1, 2 * axes))
    patches: list[Patch] = []
    owners: list[int] = []
    warnings = []
    for m, hypothesis in enumerate(problem.hypotheses):

        def estimate(n: int, at: Array, m: int = m) -> Array:
            return dynamics.estimate(n, recursion.statistic_at(n, at, m), np.full(at.shape[1], m))

        arguments = recursion.arguments(m)
        reads[m] = [variables.index(argument.variable) for argument in arguments]
        scales[m] = np.ravel([(argument.centre, argument.unit) for argument in arguments])
        marks = (hypothesis.prior or dynamics.priors[0]).quantile_ladder[1]
        own, is_whole = patches_of(estimate, problem.looks[is_taken[:, m]], arguments, marks, recursion.tolerances)
        patches += own
        owners += [m] * len(own)
        if not is_whole:
            text = f"The estimate of {hypothesis.name!r} is too rough to tabulate everywhere. Some data will give NaN."
            warnings.append(Message(text, "rough_estimate", hypothesis=hypothesis.name))
    return {
        "reads": reads,
        "scales": scales,
        "patch_decision": np.array(owners, dtype=int),
        "patch_box": np.reshape([patch.box for patch in patches], (-1, 2 * axes + 2)),
        "patch_terms": np.array([patch.series.shape for patch in patches], dtype=int).reshape(-1, axes + 1),
        "series": np.concatenate([[], *(patch.series.ravel() for patch in patches)]),
        "first_term": _starts([patch.series for patch in patches]),
        "estimate_range": np.clip(problem.likelihood.parameter_range, -sys.float_info.max, sys.float_info.max),
    }, warnings


def _starts(parts: list[Array]) -> Array:
    """Of each part when they are laid end to end, and last their end."""
    return np.cumsum([0, *(part.size for part in parts)])
