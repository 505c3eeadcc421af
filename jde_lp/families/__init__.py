"""Families of observations. Each is a file, with any further parts named after it, and one entry here."""

from jde_lp.families.bernoulli import Bernoulli
from jde_lp.families.effect_size import EffectSize
from jde_lp.families.exponential import Exponential
from jde_lp.families.normal_mean import NormalMean
from jde_lp.families.normal_variance import NormalVariance
from jde_lp.families.poisson import Poisson
from jde_lp.families.two_proportions import TwoProportions

FAMILIES = {
    kind.name: kind
    for kind in (NormalMean, NormalVariance, Bernoulli, Poisson, Exponential, EffectSize, TwoProportions)
}
