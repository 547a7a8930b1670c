PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

# The tools are installed without bytecode, which is quicker if Python may then write what it needs.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint released reports

run: $(VENV)/.installed
	$(BIN)/urabench run scenarios/quick-start.toml

test: $(VENV)/.installed-dev
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# After an edit of plugins/: accepts the shipped plugins as they are now.
released: $(VENV)/.installed
	$(BIN)/python -m uraBench.loading.released

# Brings every committed report up to date with the code.
reports: $(VENV)/.installed
	for name in $(filter-out quick-start,$(notdir $(wildcard reports/*))); do \
		$(BIN)/urabench run scenarios/$$name.toml || exit; \
	done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-compile --editable ".[dev]"
	touch $@ $(VENV)/.installed
