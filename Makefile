PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# Many tests start a Python of their own, which should not compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-drivers lint docs bench gallery gl

demo: $(VENV)/.base gl
	$(BIN)/gpuquat demo -o demo.gif

test: $(VENV)/.test gl
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.slow gl
	$(PYTEST) -m slow

test-drivers: $(VENV)/.test gl
	PATH="$(abspath $(BIN)):$$PATH" bash scripts/test-drivers.sh

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/python scripts/check_interface.py
	npm install --no-package-lock --silent && npm run --silent lint

docs: $(VENV)/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "The manual is at build/docs/index.html"

bench: $(VENV)/.bench gl
	-cd benchmarks/node && npm install --no-package-lock --silent
	$(BIN)/python -m benchmarks

gallery: $(VENV)/.test gl
	PYTHONPATH=. $(BIN)/python docs/make_gallery.py

gl: $(VENV)/.base
	@sh scripts/ensure-gl.sh $(BIN)/python

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "pip>=25.1"
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.test: $(VENV)/.base
	$(BIN)/pip install -q -e ".[test]"
	@touch $@

$(VENV)/.slow $(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.test
	$(BIN)/pip install -q --group $*
	@touch $@
