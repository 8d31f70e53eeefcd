PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests already fill every core, and idle BLAS threads would spin beside them.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --durations=10
# Many tests start Python anew, which takes three times as long where bytecode is never kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs site bench

demo: $(VENV)/.installed
	$(BIN)/epichoice run two-waves

# Both tiers hand out their tests in the order that tests/conftest.py gives.
test: $(VENV)/.installed-dev
	$(PYTEST) -n auto --dist loadfile --no-loadscope-reorder $(TESTS)

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -n 2 --dist load --maxschedchunk 1 -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py

site: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epichoice needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
