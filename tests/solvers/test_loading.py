"""What loading Pyomo brings with it."""

import subprocess
import sys

PROGRAM = """
import sys, scipy
from jde_lp.solvers import loading
held = loading._StandIn("scipy.stats")
loading.load_pyomo()
import pyomo.core
assert "scipy.stats" not in sys.modules
from pyomo.common.dependencies import scipy as pyomo_s
assert pyomo_s.stats.norm.cdf(0) == held.norm.cdf(0) == 0.5 and pyomo_s.integrate.quad(abs, 0, 1)[0] == 0.5
"""


def test_scipy_stats_is_left_out_until_someone_uses_it():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
