"""Families of observations. Each is one file or folder, and is registered here."""

from jde_lp.families.bernoulli import Bernoulli
from jde_lp.families.effect_size import EffectSize
from jde_lp.families.exponential import Exponential
from jde_lp.families.large_sample import LargeSample
from jde_lp.families.normal_mean import NormalMean
from jde_lp.families.normal_variance import NormalVariance
from jde_lp.families.poisson import Poisson
from jde_lp.families.two_proportions import TwoProportions
from jde_lp.model.likelihood import FAMILIES, register

__all__ = ["FAMILIES"]

register(NormalMean, NormalVariance, Bernoulli, Poisson, Exponential, EffectSize, TwoProportions, LargeSample)
