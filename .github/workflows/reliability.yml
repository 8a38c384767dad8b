name: Reliability

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  reliability:
    name: ${{ matrix.group }}
    runs-on: ubuntu-latest
    timeout-minutes: 240
    strategy:
      fail-fast: false
      matrix:
        # The groups of benchmarks/reliability.py. A job fails if a family misses a target.
        group:
          - energies
          - energies+no_overlap
          - energies+gap
          - energies+false_gap
          - mixed
          - unitaries
          - few_values
          - dense
          - edges
          - steadiness
          - held_out
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
          cache-dependency-path: setup.cfg
      - run: python -m pip install --editable '.[dev]'
      # A hosted runner may be several times slower than the machine of the published times.
      - run: python -m benchmarks.reliability ${{ matrix.group }} --held-out --time-limit 300

  long-checks:
    name: The slow statistical tests
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make test-long
