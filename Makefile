PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BENCHMARKS = budget chain_response chain_states comparison counts device forecast gates \
	hydrogen_chains lattices long_chains molecules noisy_chain noisy_response observables orders \
	precision quri reliability response safeguards scaling search spectral_functions spectrum speed \
	textbook trotter_steps

.PHONY: demo test test-long lint docs benchmark benchmark-all install-check oldest

demo: $(VENV)/.installed
	$(BIN)/python examples/water_energy.py

# One thread per worker: stestr already fills the cores.
test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1 \
		PYTHON=$(BIN)/python $(BIN)/stestr run

test-long:
	LONG_CHECKS=1 $(MAKE) test

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -W -q -b html docs docs/_build/html
	$(BIN)/sphinx-build -W -q -E -b doctest docs docs/_build/doctest

benchmark: benchmark-comparison benchmark-textbook

benchmark-all: $(addprefix benchmark-,$(BENCHMARKS) faults uploads)

benchmark-%: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.$*

# These two run on the tests' stand-in for IBM's service.
benchmark-faults benchmark-uploads: benchmark-%: $(VENV)/.installed-dev
	$(BIN)/python -m test.report_$*

install-check: $(VENV)/.installed-dev
	PYTHON=$(abspath $(BIN)/python) .ci/install-check

oldest:
	PIP_CONSTRAINT=$(abspath constraints-oldest.txt) $(MAKE) test VENV=.venv-oldest

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-docs: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --editable '.[dev,docs]'
	touch $@
