PYTHON ?= python3
# With LOWEST=1, a target has its own environment, at the lowest versions that pyproject.toml allows.
VENV ?= .venv$(if $(LOWEST),/lowest)
BIN := $(VENV)/bin
PYTEST := pytest --numprocesses auto --dist loadscope

.PHONY: demo test test-wheel lint docs cross soak bench clean

demo: $(VENV)/.has-base
	$(BIN)/linkwood cluster examples/bacteria.phy --method complete

# The tests start many processes, which bytecode speeds up even where Python may not write it.
test: $(VENV)/.has-test
	$(BIN)/python -m compileall -qq -j0 $(VENV)/lib src || true
	$(BIN)/python -m linkwood.runtime.native.build
	$(BIN)/$(PYTEST)

# Numba is removed, so a kernel that the wheel lacks cannot be compiled and its tests fail.
test-wheel: $(VENV)/.has-wheel
	rm -rf dist
	$(BIN)/python -m build
	$(PYTHON) -m venv --clear $(VENV)/wheel
	$(VENV)/wheel/bin/pip install --quiet "$$(ls dist/*.whl)[test]"
	$(VENV)/wheel/bin/pip uninstall --quiet --yes numba
	LINKWOOD_CACHE_DIR=$(abspath $(VENV))/wheel/cache $(VENV)/wheel/bin/$(PYTEST)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site

# make cross CROSS="windows --only engines.tiled"
cross: $(VENV)/.has-cross
	$(BIN)/python tests/cross_compile.py $(CROSS)

soak: $(VENV)/.has-test
	LINKWOOD_BOUNDSCHECK=1 $(BIN)/python -m linkwood.runtime.native.build
	LINKWOOD_BOUNDSCHECK=1 $(BIN)/python tests/soak.py $(SOAK)

# make bench SUITES="spatial stored" DATA=folder/of/vectors
bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(SUITES) $(if $(DATA),--data $(DATA))

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-wheel: | $(BIN)/pip
	$(BIN)/pip install --quiet build
	touch $@

$(VENV)/lowest.txt: pyproject.toml | $(BIN)/pip
	grep -oE '"[a-z-]+(\[[a-z,]+\])?>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $@

$(VENV)/.has-%: pyproject.toml $(if $(LOWEST),$(VENV)/lowest.txt) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile $(if $(LOWEST),--constraint $(VENV)/lowest.txt) \
		--editable "$(if $(filter base,$*),.,.[$*])"
	touch $@
