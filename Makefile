# Each target makes its own environment. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# pip skips compiling the many modules that are never used; Python caches the rest on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest test-wheels test-windows docs notebooks bench

demo: $(VENV)/.has-pvgap
	$(BIN)/pvgap study

test: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/pytest -q -rsfE -n auto --maxprocesses 4 --dist worksteal
	@$(BIN)/python .ci/programs.py

# The same tests, with the lowest version of each dependency that pyproject.toml allows.
test-lowest: LOWEST := $(subst $(VENV),$(VENV)-lowest,$(BIN))
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(LOWEST)/python .ci/lowest.py > $(VENV)-lowest/constraints.txt
	$(LOWEST)/python -m pip install --quiet --no-compile --editable ".[test]" --constraint $(VENV)-lowest/constraints.txt
	$(LOWEST)/pytest -q -rsfE -n auto --maxprocesses 4 --dist worksteal

test-wheels: $(VENV)/.has-uv
	$(BIN)/python .ci/wheels.py

test-windows: $(VENV)/.has-uv
	$(BIN)/python .ci/windows.py $(VENV)-wine

docs: $(VENV)/.has-docs
	$(BIN)/python docs/tools/generate.py
	$(BIN)/python docs/tools/build_site.py

notebooks: $(VENV)/.has-test
	$(BIN)/python notebooks/refresh.py

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/speed.py dc_fitness ac_fitness exact_ac many_buses a_year

$(VENV)/pyvenv.cfg:
	$(PYTHON) -c "import sys; sys.exit('pvgap needs Python 3.11 or later' * (sys.version_info < (3, 11)) or 0)"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-pvgap: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.has-uv: | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	touch $@

$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
