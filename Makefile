PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS := $(VENV)/floors
PEERS := $(VENV)/peers
PARALLEL := -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-floors test-peers lint results

demo: $(VENV)/.run
	$(BIN)/sumoplug sweep tti --quick

# The tests start hundreds of processes. Where Python keeps no bytecode, each would compile anew.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q sumoplug
	$(BIN)/pytest -q $(PARALLEL) -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q $(PARALLEL) -m slow

test-floors: $(FLOORS)/.installed
	$(FLOORS)/bin/pytest -q $(PARALLEL) -m floors

test-peers: $(PEERS)/.installed
	$(PEERS)/bin/pytest -q -m peer --require-peers

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

results: $(VENV)/.run
	$(BIN)/python scripts/build_results.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ $(VENV)/.run

$(FLOORS)/.installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/constraints.txt
	$(FLOORS)/bin/python -m pip install -q -c $(FLOORS)/constraints.txt -e ".[test]"
	touch $@

$(PEERS)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(PEERS)
	$(PEERS)/bin/python -m pip install -q -e ".[peers]"
	touch $@
