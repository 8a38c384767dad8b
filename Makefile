PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# One thread for each process, since the processes already fill the cores.
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1
# Those that the manual quotes, with the slow ones early.
BENCHMARKS = reliability long_chains precision chain_response comparison molecules chain_states \
	noisy_response observables spectrum quri device runtime spectral_functions speed lattices \
	trotter_steps noisy_chain budget response orders search forecast gates hydrogen_chains counts \
	textbook scaling faults uploads
REPORTS = build/benchmarks
RELIABILITY = $(ONE_THREAD) $(BIN)/python -m benchmarks.reliability

.PHONY: demo test test-long lint docs benchmark benchmark-all install-check oldest

demo: $(VENV)/.installed
	$(BIN)/python examples/water_energy.py

test: $(VENV)/.installed-dev
	$(ONE_THREAD) PYTHON=$(BIN)/python $(BIN)/stestr run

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

benchmark-all: $(VENV)/.installed-dev
	mkdir -p $(REPORTS)
	$(MAKE) -j2 -k $(addprefix report-,$(BENCHMARKS))

report-%:
	$(MAKE) -s benchmark-$* > $(REPORTS)/$*.txt 2>&1

benchmark-%: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/python -m benchmarks.$*

# These two run on the tests' stand-in for IBM's service.
benchmark-faults benchmark-uploads: benchmark-%: $(VENV)/.installed-dev
	$(ONE_THREAD) $(BIN)/python -m test.report_$*

# Each runs all of its parts, and fails if any misses a target.
benchmark-reliability: $(VENV)/.installed-dev
	$(RELIABILITY) edges mixed unitaries few_values; status=$$?; \
	$(RELIABILITY) dense energies+gap held_out --held-out --trials 50 && exit $$status

benchmark-energies: $(VENV)/.installed-dev
	$(RELIABILITY) energies energies+no_overlap --minimize depth; status=$$?; \
	$(RELIABILITY) energies energies+no_overlap --minimize gates && exit $$status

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
