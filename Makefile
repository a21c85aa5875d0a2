PYTHON := .venv/bin/python
READY := .venv/.ready
DEV := .venv/.dev
COMPILED := .venv/.compiled

.PHONY: all test lint format generated accept bench

all: $(COMPILED)
	@.venv/bin/hivfit fit

test: $(COMPILED) $(DEV)
	$(PYTHON) -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder -m "not slow"

# What the results of the main job and the optional targets must show. Too slow for every test run.
accept: all $(DEV)
	$(PYTHON) -m snakemake --cores all holdout backtest sbc
	$(PYTHON) -m pytest -m slow
	$(PYTHON) -m pytest acceptance

# For a part of the comparison: make bench BENCH="--problems funding --gradients-only"
bench: $(DEV)
	$(PYTHON) -m pip install --quiet --compile -c constraints.txt -c benchmarks/constraints.txt --editable ".[bench]"
	$(PYTHON) benchmarks/scaling.py
	$(PYTHON) benchmarks/tables.py
	$(PYTHON) -m benchmarks.control
	$(PYTHON) -m benchmarks.compare $(BENCH)
	$(if $(BENCH),,$(PYTHON) -m benchmarks.against_release)

lint: $(DEV)
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	.venv/bin/lint-imports --no-cache --no-logo
	PATH="$$PWD/.venv/bin:$$PATH" snakefmt --check Snakefile workflow
	$(PYTHON) -m snakemake --lint

format: $(DEV)
	$(PYTHON) -m ruff format .
	PATH="$$PWD/.venv/bin:$$PATH" snakefmt Snakefile workflow

# The tracked files that are made from the code and the results.
generated: $(DEV)
	$(PYTHON) scripts/generate.py
	test ! -e results/report.html || $(PYTHON) scripts/screenshots.py

$(READY): pyproject.toml constraints.txt
	@test -x $(PYTHON) || sh scripts/make_venv.sh
	$(PYTHON) -m pip install --quiet --compile --constraint constraints.txt --editable ".[petab,serve]"
	@touch $@

# The main job does not wait for the tools that test and check the code.
$(DEV): $(READY)
	$(PYTHON) -m pip install --quiet --compile --constraint constraints.txt --editable ".[dev]"
	@touch $@

$(COMPILED): $(READY)
	.venv/bin/hivfit compile
	@touch $@
