# Each target makes .venv and installs what it needs. Only Python 3.11 or later must be there.
PYTHON ?= python3
TEST_ARGS ?= -n auto --maxprocesses 4
BIN := .venv/bin
DEMO := out/demo

.PHONY: demo test lint docs

demo: .venv/.has-demo
	$(BIN)/clearing compare rts-gmlc --design pjm-nested --design pjm-unnested \
		--set random.short_term_forecast=true --out $(DEMO)
	$(BIN)/clearing verify $(DEMO)
	@echo "Both runs pass verify. Open $(CURDIR)/$(DEMO)/report.html"

test: .venv/.has-all
	$(BIN)/python -m pytest $(TEST_ARGS)

lint: .venv/.has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.has-docs
	$(BIN)/mkdocs build --strict
	@echo "Open $(CURDIR)/site/index.html"

# pip arrives last, so a .venv that was left half made is made again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "reserve-clearing needs Python 3.11 or later, and $(PYTHON) gives: $$($(PYTHON) --version 2>&1)" >&2; \
		echo "Name a newer one: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.has-demo: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[data]"
	@touch $@

.venv/.has-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	@touch $@

.venv/.has-all: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[data,cluster,scip,bench,docs,dev]"
	@touch $@ .venv/.has-demo .venv/.has-docs
