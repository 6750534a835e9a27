PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint manual benchmark

demo: .venv/installed
	$(BIN)/piv run examples/bfi.spl

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 -q

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

manual: .venv/installed
	$(BIN)/python man/build.py

benchmark: .venv/installed-dev
	$(BIN)/python -m tests.benchmarks.speed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q piv_cli
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
