PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint requirements.lock --editable

.PHONY: run quick test lint image-test bench compiled lock peers

run: .venv/.run
	$(BIN)/ipp-gateway demo

# Needs no root and no system package. tests/quick.py says which tests it runs.
quick: .venv/.quick
	$(BIN)/pytest --quick --quiet -rfE --numprocesses 3 --dist worksteal

test: lint compiled
	$(BIN)/pytest --numprocesses 6 --dist worksteal

image-test: .venv/.dev
	$(BIN)/pytest tests/deploy/image_check.py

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
