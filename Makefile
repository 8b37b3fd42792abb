# Needs only Python 3.11 to 3.14, for which every dependency has a wheel.
# PYTHON=... chooses the interpreter, VENV=... the environment's folder.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$name -c 'import sys; sys.exit(not 11 <= sys.version_info.minor <= 14)' 2>/dev/null && echo $$name && break; done)
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest
# These kill processes and wait for leases to lapse, so they have the machine to themselves.
ALONE = tests/worker tests/app/launcher

.PHONY: help demo install lint kernels test test-slow pins

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F '|' '{printf "make %-10s %s\n", $$1, $$2}'

demo: $(VENV)/.service ## Start the service, fit an example through HTTP, and keep serving (PORT=8000)
	@$(if $(PORT),CMTF_PORT=$(PORT)) exec $(BIN)/python -m app.launcher.demo

install: $(VENV)/.service ## Install the cmtf command into the environment

lint: $(VENV)/.tools ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(VENV)/.service ## Compile the solver's kernels ahead of the first fit
	$(BIN)/python -c "from solver.warmup import compile_kernels; compile_kernels()"

test: lint kernels ## Lint, and run the tests that take seconds
	$(PYTEST) -m "not slow" --numprocesses 2 --dist loadfile

test-slow: $(VENV)/.tools kernels ## Run the rest: faults, S3, packages, and the installed PostgreSQL and Chromium
	$(PYTEST) -m slow $(addprefix --ignore ,$(ALONE)) --numprocesses 2 --dist loadfile
	$(PYTEST) -m slow $(ALONE)

pins: $(BIN)/python ## Write constraints.txt anew from pyproject.toml (UPGRADE=1 takes the newest releases)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --fork-strategy fewest \
		--no-annotate --custom-compile-command "make pins" $(if $(UPGRADE),--upgrade) --quiet -o constraints.txt

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.11, 3.12, 3.13 or 3.14 is needed; name one with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.service: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the service into $(VENV); the first time takes a minute or two."
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(VENV)/.service
	@echo "Installing the tools for testing into $(VENV)."
	@$(INSTALL) --editable ".[dev,benchmark]"
	@touch $@
