name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - run: bash .ci/run

  lowest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make test LOWEST=1

  cross:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        versions: ["", LOWEST=1]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make cross ${{ matrix.versions }}

  # One wheel serves every Python, so it is built on the oldest and tested on a later one.
  wheel:
    runs-on: ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: python -m pip install build && python -m build
      - uses: actions/setup-python@v7
        with:
          python-version: "3.13"
      - run: python -m pip install "$(ls dist/*.whl)[test]"
      # Without Numba, a kernel that the wheel lacks fails its tests.
      - run: python -m pip uninstall --yes numba
      - run: python -m pytest --numprocesses auto --dist loadscope
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.system }}
          path: dist/*.whl
