"""The model kiefer_weiss with the PyPI package sequential-analysis, which is only called, in its own environment."""

import json
import sys
import time

from sequential_analysis import design

started = time.perf_counter()
theta = "least-favourable" if "least-favourable" in sys.argv else None
plan = design.kiefer_weiss_plan(0.05, 0.15, 0.100662, 0.099687, 128, theta_star=theta, cache=False)
seconds = time.perf_counter() - started
worst = design.maximum_expected_n(plan.plan, design.Bernoulli(), 0.05, 0.15)[0]
print(json.dumps({"seconds": seconds, "expected_samples": worst}))
