PYTHON ?= python3
BIN := .venv/bin
# The tests of `cluster` and `bench` skip unless those extras are named too.
EXTRAS ?= dev
WORKERS ?= auto

.PHONY: demo ui test lint lowest lock

demo: .venv/installed
	$(BIN)/settle demo

ui: demo
	$(BIN)/settle ui --home settle-demo

test: .venv/installed-$(EXTRAS)
	$(BIN)/pytest -n $(WORKERS) --dist worksteal $(ARGS)

lint: .venv/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The lowest versions that pyproject.toml allows, in an environment of their own.
LOWEST := .venv/lowest
lowest: $(BIN)/uv
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint requirements.lock \
		pytest hypothesis xmlschema
	$(LOWEST)/bin/settle demo --home $(LOWEST)/demo
	$(LOWEST)/bin/pytest tests/warehouse/delivery/receivables/test_sepa.py \
		tests/warehouse/intake/sources/test_synergrid_source.py

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras pyproject.toml -o requirements.lock

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit("Settle needs Python 3.11 or later: try make PYTHON=python3.12" \
		if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock uv

INSTALL = $(BIN)/uv pip install --quiet --python .venv --compile-bytecode --constraint requirements.lock

.venv/installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/installed-$(EXTRAS): pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable '.[$(EXTRAS)]'
	@touch $@ .venv/installed
