PYTHON ?= python3
# Tests spend about half of their time waiting for servers, so two workers keep one core busy.
WORKERS ?= 4
BIN := .venv/bin
PYTEST = $(BIN)/pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder
INSTALLED := .venv/.installed
INSTALLED_DEV := .venv/.installed-dev

.PHONY: run test test-system test-all lint format check bench docs constraints

run: $(INSTALLED)
	$(BIN)/fraudstream dev

test: $(INSTALLED_DEV)
	$(PYTEST) -m "not system"

# Needs Java 17, Maven, Redis, PostgreSQL and Chromium: docs/contributing.md lists the packages.
test-system: $(INSTALLED_DEV)
	$(PYTEST) -m system

test-all: test test-system

lint: $(INSTALLED_DEV)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED_DEV)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

check: lint test

# Needs Java 17, Maven and Redis, and takes about half an hour.
bench: $(INSTALLED_DEV)
	$(BIN)/python -m benchmarks.suite

docs: $(INSTALLED_DEV)
	$(BIN)/python -m scripts.build_reference

constraints: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fraudstream needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[parquet]'
	@touch $@

$(INSTALLED_DEV): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(INSTALLED)
