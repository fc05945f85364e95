PYTHON ?= python3
BIN := .venv/bin
CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/streamcpn
RUNTIME := .venv/runtime-installed
DEV := .venv/dev-installed
# Whole files, so that a file's brokers and rendered charts are made once.
PYTEST_ARGS ?= -n 2 --dist loadfile

.DEFAULT_GOAL := demo
.PHONY: demo test lint

# Each file adds its targets, and to TEST_TOOLS whatever its tests need.
include $(wildcard make/*.mk)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(RUNTIME): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(DEV): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(RUNTIME)

demo: $(RUNTIME)
	$(BIN)/streamcpn demo

test: $(DEV) $(TEST_TOOLS)
	$(BIN)/pytest $(PYTEST_ARGS)

lint: $(DEV) lint-native
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
