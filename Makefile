PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FAMILIES := mixed_logit count_system multinomial_probit repeated_rum repeated_logit block_rate mdcp

.PHONY: demo serve test test-seeds lint bench studies calibrate openapi image

demo: $(VENV)/.installed
	$(BIN)/hicks demo

serve: $(VENV)/.installed
	$(BIN)/hicks serve

# Compiling first, the bytecode and then the kernels, keeps the test processes and the services that they start
# from each doing it.
test: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q app hicks schemas workers tests/support
	printf '%s\n' $(FAMILIES) | xargs -n 1 -P 2 $(BIN)/python -m hicks.engine.warm
	$(BIN)/pytest -n 2 --dist loadfile

# Another processor gives other draws, so the statistical tests must pass under any seed, and compiled for any.
SEEDS ?= 1 2 3
test-seeds: $(VENV)/.installed-test
	for seed in $(SEEDS); do $(BIN)/pytest -n 2 --dist loadfile -m statistical --reseed $$seed || exit; done
	NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES= $(BIN)/pytest -n 2 --dist loadfile -m statistical

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks speed

studies: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks studies

calibrate: $(VENV)/.installed
	$(BIN)/python -m benchmarks calibration

openapi: $(VENV)/.installed
	$(BIN)/python -c 'import json, app.main; print(json.dumps(app.main.create_app().openapi(), indent=1))' > docs/openapi.json

# Needs root, and Debian's buildah and mmdebstrap. It is no part of CI.
image:
	.ci/check-image

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/.installed
