name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", versions: oldest }
          - { os: ubuntu-latest, python: "3.13", versions: newest }
          - { os: macos-latest, python: "3.13", versions: newest }
          - { os: windows-latest, python: "3.13", versions: newest }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run ${{ matrix.versions }}
        shell: bash
        env:
          PYTHON: python
          PYTHONUTF8: "1"
