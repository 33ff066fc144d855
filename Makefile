PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
STUDIES := printed departures questions explanation refinement convergence foresight robustness robustness-check trials herders budgets
TARGETS := table1 table2 figure1 figure2 figure3 figure4 figure5 claims report $(STUDIES)
TOOLS := gallery known-values stranger
# From this folder's sources, even if .venv was copied from another. OPTIONS are Snakemake's.
REPRODUCE = PYTHONPATH=src $(BIN)/python -m herding reproduce $(1) $(if $(CORES),--cores $(CORES)) $(if $(CONTROLLER),--controller '$(CONTROLLER)') -- $(OPTIONS)
# With all cores busy, the threads of OpenBLAS would only wait for each other.
export OPENBLAS_NUM_THREADS ?= 1
.PHONY: reproduce smoke $(TARGETS) favourable tuning check $(TOOLS) real-sheep benchmark verification test test-long test-quick test-lowest test-slurm lint install reference lock help

reproduce: $(READY)  ## every table and figure of the paper, and the verdicts, in results/
	$(call REPRODUCE,all)
smoke: $(READY)  ## the same at toy sizes, in smoke/results/
	$(call REPRODUCE,all --smoke)
$(TARGETS): $(READY)  ## one of the workflow's targets. All take CORES, OPTIONS and CONTROLLER=FILE.py:NAME
	$(call REPRODUCE,$(subst -,_,$@))
favourable: $(READY)  ## the setting under which most claims hold, and the paper there, in favourable/
	$(call REPRODUCE,favourable) && $(call REPRODUCE,all --config results/favourable.yaml --directory favourable)
tuning: $(READY)  ## the runs on which the trials' controllers were tuned, in tuning/
	$(call REPRODUCE,trials --config workflow/tuning.yaml --directory tuning)
check: $(READY)  ## your results, or those in RESULTS=FOLDER, against results/reference/
	@$(BIN)/python tools/check.py "$(or $(RESULTS),results)"
$(TOOLS) real-sheep: $(READY)  ## the examples, and studies of the fit. real-sheep needs DATA=drives_data.mat
	$(BIN)/python -m tools.$(subst -,_,$@) $(if $(DATA),"$(DATA)")
benchmark: $(READY)  ## all benchmarks, or ONLY="sweep tracks". With COMMIT=…, this checkout against that commit
	$(BIN)/python -m benchmarks $(if $(COMMIT),--against $(COMMIT)) $(ONLY)
verification: $(READY)  ## the solvers against exact answers, with a table and a figure in results/
	$(BIN)/python -m pytest -p tests.verification.recorder tests/verification
test: lint  ## the linters, then all tests but those of test-long
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m 'not long'
test-long: $(READY)  ## a few long tests of the numerics, to run after a change to those
	$(BIN)/pytest --numprocesses 2 -m long
test-quick: $(READY)  ## ruff, and the tests that take under a minute together
	$(BIN)/ruff check . && $(BIN)/pytest --numprocesses 2 --dist loadgroup -m 'not slow and not long'
test-lowest:  ## the tests, with the lowest versions that pyproject.toml allows
	PYTHON=$(PYTHON) .ci/lowest
test-slurm: $(READY)  ## the cluster profile, on a one-node Slurm that it starts and stops; needs root
	tests/slurm/with_cluster.sh $(BIN)/pytest tests/slurm/test_profile.py
lint: $(READY)  ## ruff, mypy, import-linter and snakefmt
	$(BIN)/ruff check . && $(BIN)/ruff format --check . && $(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache && $(BIN)/snakefmt --check Snakefile workflow
reference: reproduce $(STUDIES) favourable tuning $(TOOLS) verification  ## replace the committed results, in the docs too
	$(BIN)/python tools/publish.py
lock:  ## pin the versions anew, after a change to pyproject.toml; needs uv
	uv pip compile pyproject.toml --extra workflow --extra gym --extra test --universal --python-version 3.11 --no-header --no-annotate --output-file requirements.lock
help:  ## this list
	@sed -n 's/^$$(TARGETS)/$(TARGETS)/; s/^$$(TOOLS)/$(TOOLS)/; /^[a-z]/s/:.*  ## /|    /p' Makefile | tr '|' '\n'
install: $(READY)  ## .venv alone
$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11 to 3.14 is needed. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable . && touch $@
