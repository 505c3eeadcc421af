"""What one test keeps of its data, with a class for each way in which data comes."""

from jde_lp.running.data.analyses import Analyses
from jde_lp.running.data.base import ARM, SIZE, VALUE, Data, Series, Summary, block_of, needs_run
from jde_lp.running.data.lifetimes import Lifetimes
from jde_lp.running.data.singles import Singles
from jde_lp.running.data.subjects import Subjects
from jde_lp.running.data.totals import Totals

__all__ = [
    "ARM",
    "SIZE",
    "VALUE",
    "Analyses",
    "Data",
    "Lifetimes",
    "Series",
    "Singles",
    "Subjects",
    "Summary",
    "Totals",
    "block_of",
    "needs_run",
]
