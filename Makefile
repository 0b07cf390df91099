PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-lowest lint format tools kernels benchmark-tools

# Flags go in ARGS, as in: make run ARGS="--port 9000"
run: $(VENV)/.service
	$(BIN)/rigid serve $(ARGS)

test: kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

test-lowest: $(VENV)/.tools
	UV=$(BIN)/uv PYTHON=$(BIN)/python LOWEST_VENV=$(VENV)/lowest tests/install/lowest.sh $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint docker/Dockerfile

format: $(VENV)/.tools
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

tools: $(VENV)/.tools

# Compiles once, rather than in every test process. An editable install comes with no bytecode.
kernels: $(VENV)/.tools
	$(BIN)/python -m compileall -q app rigid_client rigid_engine
	$(BIN)/python -c "from rigid_engine.warmup import warm_fitting; warm_fitting()"

benchmark-tools: $(VENV)/.tools
	$(INSTALL) --editable ".[benchmarks]"

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "RIGID needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing RIGID into $(VENV)"
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing RIGID and its development tools into $(VENV)"
	$(INSTALL) --editable ".[dask,plot,s3,test,lint]"
	@touch $@ $(VENV)/.service
