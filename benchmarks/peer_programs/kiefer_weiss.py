"""The model kiefer_weiss with the PyPI package sequential-analysis, which is only called, in its own environment.

Argument: the θ* at which it minimises E[τ], as a number, "least-favourable" or "default".
"""

import json
import sys
import time

from sequential_analysis import design

named = {"default": None, "least-favourable": "least-favourable"}
theta = named[sys.argv[1]] if sys.argv[1] in named else float(sys.argv[1])
started = time.perf_counter()
plan = design.kiefer_weiss_plan(0.05, 0.15, 0.100662, 0.099687, 128, theta_star=theta, cache=False)
seconds = time.perf_counter() - started
worst = design.maximum_expected_n(plan.plan, design.Bernoulli(), 0.05, 0.15)[0]
print(json.dumps({"seconds": seconds, "expected_samples": worst}))
