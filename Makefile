# Needs only Python 3.11 or later, and make. Everything is installed under .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-end-to-end lint bench

demo: $(VENV)/.installed
	$(BIN)/myospec compile specs/b747.myo
	$(BIN)/myospec simulate specs/b747.myo --plant b747_theta --plot demo.png

test: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2

test-end-to-end: $(VENV)/.installed
	$(BIN)/python -m compileall -q myospec  # once, and not in each of the programs that they start
	$(BIN)/python -m pytest -q -n 2 -m end_to_end

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed .venv-peers/.installed
	$(BIN)/pip install -q -e ".[bench]"
	PEERS_PYTHON=.venv-peers/bin/python $(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/growth.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e ".[test]"
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install -q -e ".[dev]"
	touch $@

.venv-peers/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install -q ".[peers]"
	touch $@
