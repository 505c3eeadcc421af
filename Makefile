PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OLDEST := $(VENV)/oldest

.PHONY: demo serve test test-oldest lint stress results bench bench-quick clean

demo: $(VENV)/.installed
	$(BIN)/jde-lp design shift_in_mean

serve: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[web]'
	$(BIN)/jde-lp serve

test: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

# With the least version of each dependency that pyproject.toml allows. TESTS picks files.
test-oldest: $(OLDEST)/.installed
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/python -m pytest $(or $(TESTS),-n 2 --dist worksteal)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

stress: $(VENV)/.installed-dev
	cd tests && OPENBLAS_NUM_THREADS=1 $(abspath $(BIN))/python -m stress.run

results: $(VENV)/.installed
	$(BIN)/python results/regenerate.py

bench: $(VENV)/.installed-dev .venv-peers/.installed
	$(BIN)/python -m compileall -q jde_lp
	$(BIN)/python benchmarks/run.py

bench-quick: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q jde_lp
	$(BIN)/python benchmarks/run.py quick

clean:
	rm -rf $(VENV) .venv-peers dist .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q jde_lp
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(OLDEST)/least.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint $(OLDEST)/least.txt \
		--editable '.[gurobi,cbc,dask,web]' pytest pytest-xdist
	touch $@

# For the benchmarks alone. sequential-analysis is AGPL, so it stays out of our environment and is only called.
.venv-peers/.installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check sequential-analysis==0.4.0
	touch $@
