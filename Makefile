PYTHON ?= python3
BIN := .venv/bin

.PHONY: report test lint publish

report: .venv/installed
	$(BIN)/phnbench run uma-los uma-nlos uma-nlos-flat-centre --out reports/latest

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
