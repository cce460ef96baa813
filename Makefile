# Every target makes the virtual environment if it is missing, and keeps it up to date.
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= -n 2
BENCH_ARGS ?=
EXTRAS ?= pglib
BIN := $(VENV)/bin
SOURCE := backends compiler driver grammar grids lowering models

.PHONY: install demo test bench lint always
.PRECIOUS: $(VENV)/files

install: $(VENV)/installed-$(EXTRAS)
	@echo "hullc is $(BIN)/hullc; to put it on your PATH: . $(BIN)/activate"

demo: $(VENV)/installed-pglib
	$(BIN)/hullc solve qc pglib:case118_ieee

test: $(VENV)/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(PYTEST_ARGS)

# An editable install has no bytecode, and compiling it in each process would be timed too.
bench: $(VENV)/installed-bench
	$(BIN)/python -m compileall -q build/__editable__.hullc-*
	$(BIN)/python benchmarks/sample.py $(BENCH_ARGS)

# Each check runs even if an earlier one fails, so that one run shows every fault.
lint: $(VENV)/installed-dev
	status=0; \
	$(BIN)/ruff check . || status=1; \
	$(BIN)/ruff format --check . || status=1; \
	$(BIN)/mypy -p hullc || status=1; \
	$(BIN)/lint-imports || status=1; \
	exit $$status

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# mypy and import-linter see the folders as one package only in a strict editable install. That is a tree of
# links under build/, so it is made again whenever the list of files changes or the tree is gone.
$(VENV)/installed-%: pyproject.toml $(VENV)/files
	$(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=strict -e '.[$*]'
	@touch $@

$(VENV)/files: always | $(BIN)/pip
	@find $(SOURCE) -type f ! -name '*.pyc' ! -name '.*' | sort > $@.new
	@if cmp -s $@.new $@ && test -d build/__editable__.hullc-*; then rm $@.new; else mv $@.new $@; fi
