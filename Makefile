PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# JAX's CUDA plugin gets an environment of its own, so that the other tests never load it.
CUDA_VENV ?= $(VENV)-cuda
CUDA_TESTS ?= tests/cuda
LOWEST_VENV ?= $(VENV)-lowest
TIMED = $(filter-out %/accelerators.py,$(wildcard benchmarks/[a-z]*.py))
# Compiling every installed module takes minutes. Python keeps those that it imports, if it may.
INSTALL = pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-cuda test-lowest lint docs figures benchmarks accelerator-costs

demo: $(VENV)/installed
	$(BIN)/jaxcascade sweep poisson:10 --ratio 3,4,5,6 --record realizations --method none --plot demo.png
	@echo "Both phases are drawn in demo.png."

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" --ignore tests/cuda

# The figures, the clusters and the longest checks. CI has no time for them: run them before a release.
test-slow: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# Needs g++, and no GPU. A missing tool fails here, where `make test` would skip.
test-cuda: $(CUDA_VENV)/installed
	JAXCASCADE_REQUIRE_CUDA_TOOLS=1 JAX_PLATFORMS=cpu $(CUDA_VENV)/bin/pytest -n 2 --dist worksteal $(CUDA_TESTS)

# On the lowest versions that pyproject.toml allows. They need PYTHON to be 3.11.
test-lowest: $(LOWEST_VENV)/installed
	$(LOWEST_VENV)/bin/pytest -n 2 --disable-warnings tests/end_to_end.py

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual and the reference, as a site in site/. A broken link or docstring fails the build.
docs: $(VENV)/installed-docs
	$(BIN)/mkdocs build --strict

figures: $(VENV)/installed
	$(BIN)/python experiments/run_all.py

# One at a time, on an otherwise idle machine. They need a C compiler.
benchmarks: $(VENV)/installed-test
	for script in $(TIMED); do $(BIN)/python $$script || exit; done

accelerator-costs: $(CUDA_VENV)/installed
	$(CUDA_VENV)/bin/python benchmarks/accelerators.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable '.[$*]'
	touch $@

$(CUDA_VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(CUDA_VENV)
	$(CUDA_VENV)/bin/$(INSTALL) --editable '.[test-cuda]'
	touch $@

$(LOWEST_VENV)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST_VENV)
	$(PYTHON) .ci/lowest.py > $(LOWEST_VENV)/versions.txt
	$(LOWEST_VENV)/bin/$(INSTALL) --constraint $(LOWEST_VENV)/versions.txt \
		--editable . hypothesis openpyxl pytest pytest-xdist
	touch $@
