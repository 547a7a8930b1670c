PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Many tests wait for other processes, so two cores keep three of them busy.
PYTEST = $(BIN)/pytest --quiet --numprocesses 3 --dist worksteal

# The tools are installed without bytecode, which is quicker if Python may then write what it needs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-all docs lint released reports

run: $(VENV)/.installed
	$(BIN)/urabench run scenarios/quick-start.toml

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.installed-dev
	$(PYTEST)

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# After an edit of plugins/: accepts the shipped plugins as they are now.
released: $(VENV)/.installed
	$(BIN)/python -m uraBench.loading.released

# Brings every committed report up to date with the code, and the docs' tables with the reports.
reports: $(VENV)/.installed
	for name in $(filter-out quick-start,$(notdir $(wildcard reports/*))); do \
		$(BIN)/urabench run scenarios/$$name.toml || exit; \
	done
	$(BIN)/python docs/generate.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-compile --editable ".[docs]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs
