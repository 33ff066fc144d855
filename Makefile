PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/ready

.PHONY: reproduce smoke test lint install reference lock

reproduce: $(READY)  ## every table and figure of the paper, in results/
	$(BIN)/snakemake --cores $(CORES)

smoke: $(READY)  ## the same rules at toy sizes, in smoke/results/
	$(BIN)/snakemake --cores $(CORES) --configfile workflow/smoke.yaml --directory smoke

test: lint  ## the linters, then the tests
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

install: $(READY)  ## .venv alone

reference: reproduce  ## replace the committed results with yours
	cp results/tables/table?.* results/figures/figure?.png results/reference/

lock:  ## pin the versions anew, after a change to pyproject.toml; needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Python 3.11 or newer is needed. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
