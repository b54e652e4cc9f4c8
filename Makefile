PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint figures benchmarks

demo: $(VENV)/installed
	$(BIN)/jaxcascade sweep poisson:10 --ratio 1,6 --steps 1000 --record realizations --plot demo.png
	@echo "Both phases are drawn in demo.png."

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(VENV)/installed
	$(BIN)/python experiments/run_all.py

# One at a time, on an otherwise idle machine. They need a C compiler.
benchmarks: $(VENV)/installed-test
	for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script || exit; done

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
