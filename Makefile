PYTHON ?= python3
BIN := .venv/bin
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: report test test-all lint publish

report: .venv/installed
	$(BIN)/phnbench run uma-los-coded uma-los uma-nlos uma-nlos-flat-centre --out reports/latest

test: .venv/installed-test
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rebuilds the published reports. Git keeps only their pages, main tables and the README's figure.
publish: .venv/installed
	$(BIN)/phnbench run uma-los uma-nlos uma-nlos-flat-centre --out reports/uma
	$(BIN)/phnbench run uma-los-coded uma-nlos-coded nr-60ghz-coded --out reports/coded
	$(BIN)/phnbench reproduce --out reports/paper
	$(BIN)/phnbench run nr-60ghz --out reports/nr-60ghz
	$(BIN)/phnbench run nr-spacing --out reports/nr-spacing
	$(BIN)/phnbench leaderboard uma-los-coded uma-nlos-coded nr-60ghz-coded dual-polarised pll-bandwidth uplink-140ghz \
		uma-los uma-nlos uma-los-64qam estimated-channel sub-thz-140ghz mask-file three-path --set 'sweep={}' --out reports/leaderboard

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
