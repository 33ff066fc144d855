PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
RESULTS ?= results
# From this folder's sources, even if .venv was copied from another. OPTIONS are Snakemake's.
REPRODUCE = PYTHONPATH=src $(BIN)/python -m herding reproduce $(1) $(if $(CORES),--cores $(CORES)) -- $(OPTIONS)
# With both cores busy, the threads of OpenBLAS would only wait for each other.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/pytest --numprocesses 2 --dist loadgroup
LOWEST = .venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct

.PHONY: reproduce printed departures questions explanation refinement convergence foresight robustness robustness-check favourable trials herders budgets tuning gallery known-values real-sheep stranger benchmark benchmark-control benchmark-small benchmark-models benchmark-sweep benchmark-tracks benchmark-against report check smoke verification test test-quick test-lowest test-slurm lint install reference lock

reproduce: $(READY)  ## every table and figure of the paper, and the verdicts, in results/
	$(call REPRODUCE,all)

printed: $(READY)  ## the tables and the verdicts again, by the paper's own schemes
	$(call REPRODUCE,printed)

departures: $(READY)  ## what each departure from those schemes does to the errors and the verdicts
	$(call REPRODUCE,departures)

questions: $(READY)  ## what the paper leaves open: table1_companion, table1_density, literal and sensitivity
	$(call REPRODUCE,questions)

explanation: $(READY)  ## Table 1 over many seeds, with random and with Sobol sheep
	$(call REPRODUCE,explanation)

refinement: $(READY)  ## grids up to M200: their order, and how far M100 is from the limit
	$(call REPRODUCE,refinement)

convergence: $(READY)  ## errors and their rates over many seeds, up to 128,000 sheep
	$(call REPRODUCE,convergence)

foresight: $(READY)  ## lookaheads from one step to the optimal control
	$(call REPRODUCE,foresight)

robustness: $(READY)  ## the claims on behaviour, over the values that the paper leaves out
	$(call REPRODUCE,robustness)

robustness-check: $(READY)  ## whether its cheap level gives the verdicts of the paper's finest grid
	$(call REPRODUCE,robustness_check)

favourable: $(READY)  ## the setting under which most claims hold, and the paper there, in favourable/results/
	$(call REPRODUCE,favourable)
	$(call REPRODUCE,all --config results/favourable.yaml --directory favourable)

trials: $(READY)  ## controllers against each other; add your own with CONTROLLER=FILE.py:NAME
	$(call REPRODUCE,trials $(if $(CONTROLLER),--set 'trials.own=$(CONTROLLER)'))

herders: $(READY)  ## the fewest herders with which the rule and the planner gather scattered targets
	$(call REPRODUCE,herders)

budgets: $(READY)  ## how the planner's result grows with its budget
	$(call REPRODUCE,budgets)

tuning: $(READY)  ## the runs on which those controllers' settings were chosen, in tuning/results/
	$(call REPRODUCE,trials --config workflow/tuning.yaml --directory tuning)

gallery: $(READY)  ## the examples: their animations, and how well they do, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.gallery

known-values: $(READY)  ## the fit's errors and intervals on many made-up data sets, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.known_values

real-sheep: $(READY)  ## the fit of public drives, from your own download: DATA=drives_data.mat
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.real_sheep "$(DATA)"

stranger: $(READY)  ## a fit of Strömbom's sheep, and the planner on them beside their own rule
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tools.stranger

benchmark: $(READY)  ## speed and memory beside JAX, KeOps, FMM2D and numba, in results/; needs a C++ compiler
	$(PYTHON) -m venv .venv-fmm2d
	.venv-fmm2d/bin/python -m pip install --quiet --only-binary :all: 'numpy<2' fmm2dpy==0.0.5 \
		|| rm -r .venv-fmm2d  # it has no build for some machines, and is then left out
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[benchmark]'
	$(BIN)/python -m benchmarks

benchmark-control: $(READY)  ## planning on a small model, and the Gymnasium environment, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.control

benchmark-small: $(READY)  ## the compiled loop of a small crowd beside JAX, in results/
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[benchmark]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.small_crowds

benchmark-models: $(READY)  ## sheep without inertia, short ranges and real dogs, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.field_models

benchmark-sweep: $(READY)  ## `herding sweep` beside a bare loop, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.sweep

benchmark-tracks: $(READY)  ## reading a million rows, and fitting ten times the tracks, in results/
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.tracks

benchmark-against: $(READY)  ## speed beside that of an earlier COMMIT=…, for all work or ONLY="some words"
	$(BIN)/python -m benchmarks.against $(or $(COMMIT),HEAD) $(ONLY)

report: $(READY)  ## results/report.html; the page is made anew, so that its provenance is today's
	$(call REPRODUCE,report)

check: $(READY)  ## your results against results/reference/
	@$(BIN)/python tools/check.py "$(RESULTS)"

smoke: $(READY)  ## the same rules at toy sizes, in smoke/results/
	$(call REPRODUCE,all --smoke)

verification: $(READY)  ## the solvers against exact answers, with a table and a figure in results/
	$(BIN)/python -m pytest -p tests.verification.recorder tests/verification

test: lint  ## the linters, then the tests
	$(call PYTEST,$(BIN))

test-quick: $(READY)  ## ruff, and the tests that take under a minute together
	$(BIN)/ruff check .
	$(call PYTEST,$(BIN)) -m 'not slow'

test-lowest:  ## the tests, with the lowest versions that pyproject.toml allows, in .venv-lowest
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	$(LOWEST) --editable '.[workflow,gym,test]'
	$(LOWEST) --upgrade --editable .  # lower still: Snakemake asks for more than the library does
	$(call PYTEST,.venv-lowest/bin)

test-slurm: $(READY)  ## the cluster profile, on a one-node Slurm that it starts and stops; needs root
	tests/slurm/with_cluster.sh $(BIN)/pytest tests/slurm/test_profile.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

install: $(READY)  ## .venv alone

reference: reproduce printed departures questions explanation refinement convergence foresight robustness robustness-check favourable trials herders budgets tuning gallery known-values stranger verification  ## replace the committed results, in the docs too
	$(BIN)/python tools/publish.py

lock:  ## pin the versions anew, after a change to pyproject.toml; needs uv
	uv pip compile pyproject.toml --extra workflow --extra gym --extra test --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Python 3.11 to 3.14 is needed. Name one: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
