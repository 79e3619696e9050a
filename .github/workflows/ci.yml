name: checks

on: [push, pull_request]

jobs:
  checks:
    strategy:
      fail-fast: false
      matrix:
        script: [run, compilers]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/${{ matrix.script }}
