# Each target sets up what it needs in .venv. Only Python 3.11 or later and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
FLOORS_ENV ?= .venv/floors
# About a minute of tests that between them use every library.
FLOORS_TESTS ?= tests/scenarios/tables tests/scenarios/formats/test_saved_styles.py tests/settlement tests/sim/lp \
	tests/sim/schemes/test_large_programs.py \
	tests/sim/schemes/test_small_markets.py tests/scenarios/formats/test_pypsa_netcdf.py tests/sim/report/test_streams.py \
	tests/sim/schemes/test_stochastic.py::test_the_cost_is_that_of_a_plain_pyomo_program \
	tests/sim/study/test_cluster.py tests/sim/study/test_file_systems.py tests/test_stored_formats.py

.PHONY: demo test lint bench floors

demo: .venv/.has-rts
	$(BIN)/gridsettle run paper-1 --draws 100000 --out runs/paper-1
	$(BIN)/gridsettle compare example-units --schemes conventional,hedged --replay --days 7 --out runs/units
	$(BIN)/gridsettle run rts-gmlc --distribution beta --days 7 --workers 2 --out runs/rts-gmlc

test: .venv/.has-dev
	$(BIN)/python -m compileall -q sim settlement scenarios  # for the many commands that tests start
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

floors:
	test -x $(FLOORS_ENV)/bin/pip || $(PYTHON) -m venv $(FLOORS_ENV)
	$(FLOORS_ENV)/bin/python .ci/floors.py > $(FLOORS_ENV)/floors.txt
	$(FLOORS_ENV)/bin/pip install --quiet --disable-pip-version-check \
		--requirement $(FLOORS_ENV)/floors.txt --editable . hypothesis psutil pytest
	$(FLOORS_ENV)/bin/python -m pytest -q --disable-warnings $(FLOORS_TESTS)

.venv/.has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
