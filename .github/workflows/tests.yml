name: Tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 4 * * 1" # JAX has no upper bound, so a new release of it may break us

permissions:
  contents: read

jobs:
  quick:
    name: ${{ matrix.os }}, ${{ matrix.versions.jax }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        versions:
          - { python: "3.11", jax: "jax==0.10.2" }
          - { python: "3.13", jax: "jax" }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.versions.python }}
      - run: python -m pip install --editable ".[test]" "${{ matrix.versions.jax }}"
      - run: python -m pytest -q -n auto --dist loadgroup

  whole:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.12
            3.11
      - run: sudo env "PATH=$PATH" .ci/run

  slow:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python scripts/test.py -m slow
