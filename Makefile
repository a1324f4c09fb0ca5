# Each target sets up what it needs in .venv. Only Python 3.10 or later and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
# The tests share the cores out among themselves, so each keeps its linear algebra to one.
WORKERS := --numprocesses=logical --maxprocesses=4 --dist=worksteal
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test coverage margins minimums lint bench calibrate

demo: .venv/with-core
	mkdir -p build/demo
	cp configs/first/boundary.csv configs/first/grid.yaml build/demo
	cd build/demo && ../../$(BIN)/sos fit boundary.csv > /dev/null
	cd build/demo && ../../$(BIN)/sos eval --exterior grid.yaml < /dev/null

test: .venv/with-test
	$(ONE_THREAD) $(BIN)/python -m pytest $(WORKERS)

coverage: .venv/with-test
	$(ONE_THREAD) $(BIN)/python -m pytest $(WORKERS) --cov=sos_cli --cov-report=term-missing:skip-covered

margins: .venv/with-test
	$(ONE_THREAD) env -u OPENBLAS_CORETYPE $(BIN)/python tools/margins.py $(WORKERS)
	for kernels in Haswell Sandybridge Nehalem; do \
		OPENBLAS_CORETYPE=$$kernels $(ONE_THREAD) $(BIN)/python tools/margins.py $(WORKERS) || exit; \
	done

minimums:
	$(PYTHON) -m venv --clear build/minimums
	$(PYTHON) tools/minimums.py > build/minimums/constraints.txt
	build/minimums/bin/python -m pip install --quiet --constraint build/minimums/constraints.txt --editable '.[test]'
	$(ONE_THREAD) NUMBA_CACHE_DIR=$(CURDIR)/build/minimums/cache build/minimums/bin/python -m pytest $(WORKERS)

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench
	$(BIN)/python -m compileall -q sos_cli
	$(BIN)/python -m sos_cli.warm_up
	$(BIN)/python -m benchmarks

calibrate: .venv/with-core
	$(ONE_THREAD) $(BIN)/python -m benchmarks.calibration

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
