"""What a figure can count. Each kind is one file, and those that users can name are listed here."""

from jde_lp.model.losses.base import Loss, Stops
from jde_lp.model.losses.decisions import Accept
from jde_lp.model.losses.estimation import EstimationError
from jde_lp.model.losses.function import Function
from jde_lp.model.losses.longer import Longer
from jde_lp.model.losses.samples import Samples
from jde_lp.model.losses.timed import Duration, Enrolled

__all__ = ["NAMED", "Accept", "EstimationError", "Function", "Loss", "Samples", "Stops"]

NAMED: dict[str, type[Loss]] = {kind.of: kind for kind in (Samples, Longer, Accept, Enrolled, Duration)}
