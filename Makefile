# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: demo street test test-quick test-promises test-all lint simulate paper bench clean

demo: $(VENV)/.has-monitor
	@$(BIN)/otnode run
	@echo
	@echo "To watch it live and pull nodes out:  $(BIN)/otnode run --monitor"

street: $(VENV)/.has-monitor
	@$(BIN)/otnode demo

test: $(VENV)/.has-test
	$(PYTEST)

test-quick: $(VENV)/.has-test
	$(PYTEST) --in-process --ignore tests/simulation

test-promises: $(VENV)/.has-test
	$(PYTEST) -m promise

test-all: $(VENV)/.has-test
	$(PYTEST) -m ""

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

simulate: $(VENV)/.has-test
	$(BIN)/python -m tests.simulation --seeds 5000

paper: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.paper

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "otnode needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	@echo "Installing otnode[$*] into $(VENV)"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
