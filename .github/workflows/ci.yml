name: ci
on: [push, pull_request]
permissions:
  contents: read
jobs:
  linux:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.x"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/cache@v5  # The compiled kernels. An outdated cache does no harm.
        with:
          path: ~/.cache/urabench
          key: tests-${{ matrix.python }}-${{ github.sha }}
          restore-keys: tests-${{ matrix.python }}-
      - run: bash .ci/run
      - run: .venv/bin/pytest --quiet --numprocesses auto -m slow
  elsewhere:
    runs-on: ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install --editable ".[dev]"
      - run: urabench run scenarios/quick-start.toml
      - run: python -m pytest --quiet --numprocesses auto
