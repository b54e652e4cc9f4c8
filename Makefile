PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# JAX's CUDA plugins and NVIDIA's compilers lie in folders of their own, so that a process loads
# only the one that it is given, and the other tests none.
CUDA_TOOLS ?= $(VENV)/cuda
WITH_CUDA = JAXCASCADE_CUDA_TOOLS=$(abspath $(CUDA_TOOLS)) PYTHONPATH=$(abspath $(CUDA_TOOLS))/13
CUDA_TESTS ?= tests/cuda
LOWEST_VENV ?= $(VENV)-lowest
TIMED = $(filter-out %/accelerators.py,$(wildcard benchmarks/[a-z]*.py))
# Compiling every installed module takes minutes. Python keeps those that it imports, if it may.
INSTALL = pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-cuda cuda-tools test-lowest lint docs figures benchmarks accelerator-costs

demo: $(VENV)/installed
	$(BIN)/jaxcascade sweep poisson:10 --ratio 3,4,5,6 --record realizations --method none --plot demo.png
	@echo "Both phases are drawn in demo.png."

test: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" --ignore tests/cuda

# The figures, the clusters and the longest checks.
test-slow: $(VENV)/installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# Needs g++, and no GPU. A missing tool fails here, where `make test` would skip.
test-cuda: cuda-tools
	$(WITH_CUDA) JAX_PLATFORMS=cpu $(BIN)/pytest -n 2 --dist worksteal $(CUDA_TESTS)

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

accelerator-costs: cuda-tools
	$(WITH_CUDA) $(BIN)/python benchmarks/accelerators.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable .
	touch $@

.PRECIOUS: $(VENV)/installed-%
$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/$(INSTALL) --editable '.[$*]'
	touch $@

# For each major version of CUDA: JAX's plugin, with the newest NVRTC, ptxas and driver's header;
# and the oldest NVRTC that the plugin accepts. The oldest ptxas stands in for an old driver's
# compiler. NVIDIA's other libraries are not needed.
CUDA_FOLDERS ?= 12 12-oldest 13 13-oldest
JAXLIB = $(shell $(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)')
CUDA_12 = jax-cuda12-plugin==$(JAXLIB) jax-cuda12-pjrt==$(JAXLIB) \
	nvidia-cuda-nvrtc-cu12 nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12
CUDA_13 = jax-cuda13-plugin==$(JAXLIB) jax-cuda13-pjrt==$(JAXLIB) \
	$(foreach part,cuda-nvrtc cuda-nvcc cuda-runtime cuda-crt nvvm,'nvidia-$(part)==13.*')
CUDA_12-oldest = nvidia-cuda-nvrtc-cu12==12.1.55 nvidia-cuda-nvcc-cu12==12.1.66
CUDA_13-oldest = nvidia-cuda-nvrtc==13.0.48

cuda-tools: $(CUDA_FOLDERS:%=$(CUDA_TOOLS)/%/installed)

$(CUDA_TOOLS)/%/installed: $(VENV)/installed-test-cuda
	rm -rf $(@D)
	$(BIN)/$(INSTALL) --no-deps --target $(@D) $(CUDA_$*)
	touch $@

$(LOWEST_VENV)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST_VENV)
	$(PYTHON) .ci/lowest.py > $(LOWEST_VENV)/versions.txt
	$(LOWEST_VENV)/bin/$(INSTALL) --constraint $(LOWEST_VENV)/versions.txt \
		--editable . hypothesis openpyxl pytest pytest-xdist
	touch $@
