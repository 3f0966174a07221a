# Each target makes its own environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# pip skips compiling the many modules that are never used; Python caches the rest on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test bench

demo: $(VENV)/.has-pvgap
	$(BIN)/pvgap study

test: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/speed.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -c "import sys; sys.exit('pvgap needs Python 3.11 or later' * (sys.version_info < (3, 11)) or 0)"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-pvgap: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
