"""Tests whose looks analyse a whole sample, or take an estimate with its standard error from another program.

An `Analysis` gathers data into a `Sample`, whose z a `Standardiser` turns into the rule's statistic. A `Reading` says
what that means in the data's own unit.
"""

from jde_lp.dynamics.analysis.gathering import Analysis
from jde_lp.dynamics.analysis.reading import Reading
from jde_lp.dynamics.analysis.samples import Sample

__all__ = ["Analysis", "Reading", "Sample"]
