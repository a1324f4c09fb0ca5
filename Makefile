# Each target sets up what it needs in .venv. Only Python 3.10 or later and make are assumed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/with-core
	mkdir -p build
	$(BIN)/sos fit configs/boundary.csv -o build/demo.json
	$(BIN)/sos eval --exterior configs/grid.yaml -m build/demo.json

test: .venv/with-test
	$(BIN)/python -m pytest

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/with-bench
	$(BIN)/python -m compileall -q sos_cli
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
