PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/ready
RESULTS ?= results
SNAKEMAKE = $(BIN)/snakemake $(1) --cores $(CORES) $(OPTIONS)

.PHONY: reproduce questions refinement convergence foresight benchmark report check smoke verification test test-slurm lint install reference lock

reproduce: $(READY)  ## every table and figure of the paper, and the verdicts, in results/
	$(call SNAKEMAKE,all)

questions: $(READY)  ## what the paper leaves open: table1_companion, literal and sensitivity
	$(call SNAKEMAKE,questions)

refinement: $(READY)  ## grids up to M200: their order, and how far M100 is from the limit
	$(call SNAKEMAKE,refinement)

convergence: $(READY)  ## errors and their rates over many seeds, up to 128,000 sheep
	$(call SNAKEMAKE,convergence)

foresight: $(READY)  ## lookaheads from one step to the optimal control
	$(call SNAKEMAKE,foresight)

benchmark: $(READY)  ## speed and memory beside JAX, KeOps and numba, in results/; needs a C++ compiler
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

report: $(READY)  ## results/report.html; the page is made anew, so that its provenance is today's
	$(call SNAKEMAKE,assemble_report --forcerun assemble_report)
	$(call SNAKEMAKE,assemble_report --report results/report.html)

check: $(READY)  ## your results against results/reference/
	@$(BIN)/python tools/check.py "$(RESULTS)"

smoke: $(READY)  ## the same rules at toy sizes, in smoke/results/
	$(call SNAKEMAKE,all --configfile workflow/smoke.yaml --directory smoke)

verification: $(READY)  ## the solvers against exact answers, with a table and a figure in results/
	$(BIN)/python -m pytest -p tests.verification.recorder tests/verification

test: lint  ## the linters, then the tests
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-slurm: $(READY)  ## the cluster profile, on a one-node Slurm that it starts and stops; needs root
	tests/slurm/with_cluster.sh $(BIN)/pytest tests/slurm/test_profile.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

install: $(READY)  ## .venv alone

reference: reproduce questions refinement convergence foresight verification  ## replace the committed results, in the docs too
	$(call SNAKEMAKE,results/runs/long/N1000.nc)
	$(BIN)/python tools/publish.py

lock:  ## pin the versions anew, after a change to pyproject.toml; needs uv
	uv pip compile pyproject.toml --extra workflow --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Python 3.11 or newer is needed. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
