PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint requirements.lock --editable
# Its workers share the bytecode of the tests, even where Python is told to write none.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest

.PHONY: run quick test lint image-test bench compiled compiled-tests lock peers

run: .venv/.run
	$(BIN)/ipp-gateway demo

# Needs no root and no system package. tests/quick.py says which tests it runs.
quick: .venv/.quick
	$(PYTEST) --quick --quiet -rfE --numprocesses 3 --dist worksteal

# The workers outnumber the cores, since most tests wait for a printer or a daemon.
test: .venv/.dev
	$(MAKE) --no-print-directory --jobs 2 --output-sync lint compiled-tests
	$(PYTEST) --numprocesses 8 --dist worksteal

image-test: .venv/.dev
	TMPDIR=$${TMPDIR:-/tmp} $(PYTEST) tests/deploy/image_check.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: compiled
	$(BIN)/python -m tests.benchmark $(ARGS)

# As pip does for an installed copy. The tests start hundreds of processes that would each compile.
compiled: .venv/.dev
	$(BIN)/python -m compileall -q gateway backends

# pytest compiles the tests in its own way. Each worker would do so at the same time.
# The real run reports any error.
compiled-tests: compiled
	$(PYTEST) --collect-only > /dev/null || true

lock: $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock pyproject.toml

peers:
	tests/install-peers.sh

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.quick: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@

.venv/.dev: pyproject.toml requirements.lock | peers
	$(MAKE) --no-print-directory $(BIN)/python
	$(INSTALL) '.[cups,postgres,dev]'
	touch $@
