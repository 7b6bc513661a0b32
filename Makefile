PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal --durations 10

.PHONY: demo test test-slow lint packaging reference env

demo: $(READY)
	$(BIN)/home-sim demo

test: $(READY)
	$(PYTEST) -m 'not slow'

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

packaging:
	.ci/packaging

reference: $(READY)
	$(BIN)/python -m edge_agent.reference.configuration > docs/configuration.md

env: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
