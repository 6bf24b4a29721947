# Paths are relative, so the checkout may live under a path with spaces.
PYTHON ?= python3
PY := .venv/bin/python
PYTEST := -m pytest -n 2 --dist worksteal -rs

.PHONY: run serve test test-slow test-all test-erp test-clients tryton test-lowest lint openapi lock install

run: .venv/installed  ## Start the service with the demo catalogue. ARGS="--port 9000" passes options.
	$(PY) -m app serve --demo $(ARGS)

serve: .venv/installed  ## Start the service with your own data, without the demo.
	$(PY) -m app serve $(ARGS)

test: .venv/installed-dev  ## Run all but the slow tests. ARGS="-k decide" passes options.
	$(PY) $(PYTEST) -m "not slow and not sweep" $(ARGS)

test-slow: .venv/installed-dev  ## Run the long tests: faults, browsers and simulations.
	$(PY) $(PYTEST) -m "slow and not sweep" $(ARGS)

test-all: .venv/installed-dev  ## Run every test, with all cases of the long sweeps. CI runs only a sample of those.
	$(PY) $(PYTEST) --cold-starts $(ARGS)

test-erp: .venv/installed-dev tryton  ## Run the tests with a real ERP, Tryton.
	$(PY) $(PYTEST) tests/erp $(ARGS)

test-clients: .venv/installed-dev  ## Generate a Python and a TypeScript client, and run the daily loop with each.
	$(PY) $(PYTEST) tests/clients $(ARGS)

tryton: .venv/tryton/built  ## Install Tryton in an environment of its own, and build its databases.

test-lowest: .venv/installed  ## Run every test on the lowest versions that pyproject.toml allows.
	$(PY) -m pip install --quiet uv
	$(PY) -m uv venv --quiet --clear --python $(PY) .venv/lowest
	$(PY) -m uv pip compile --quiet --python $(PY) --resolution lowest-direct pyproject.toml -o .venv/lowest/pins.txt
	$(PY) -m uv pip install --quiet --python .venv/lowest -r .venv/lowest/pins.txt -e ".[dev]"
	.venv/lowest/bin/python $(PYTEST) $(ARGS)

lint: .venv/installed-dev  ## Check style, types, import layers, migrations and the OpenAPI document.
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	.venv/bin/lint-imports
	folder=$$(mktemp -d /tmp/restock-check.XXXXXX) && chmod 711 "$$folder" && trap 'rm -rf "$$folder"' EXIT \
		&& export RESTOCK_DATABASE_URL= RESTOCK_DATA_DIR="$$folder" \
		&& $(PY) -m alembic upgrade head && $(PY) -m alembic check
	$(PY) -m app openapi | cmp - openapi/openapi.json || { echo "openapi/openapi.json is stale: run make openapi"; exit 1; }

openapi: .venv/installed  ## Regenerate the OpenAPI document.
	$(PY) -m app openapi > openapi/openapi.json

lock: .venv/installed  ## Pin the dependencies anew, after a change to pyproject.toml.
	$(PY) -m pip install --quiet uv
	$(PY) -m uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o requirements.txt
	$(PY) -m uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

install: .venv/installed  ## Install into .venv.
	@echo "The command is .venv/bin/restock. To type just restock, first run: source .venv/bin/activate"

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Restock needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv
	touch $@

.venv/installed: .venv/created requirements.txt pyproject.toml
	$(PY) -m pip install --quiet --disable-pip-version-check -r requirements.txt -e .
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(PY) -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@

# Tryton is under the GPL and has dependencies of its own, so it shares nothing with Restock's environment.
.venv/tryton/installed: tests/erp/tryton/requirements.txt
	$(PYTHON) -m venv --clear .venv/tryton
	.venv/tryton/bin/python -m pip install --quiet --disable-pip-version-check -r $<
	touch $@

.venv/tryton/built: .venv/tryton/installed tests/erp/tryton/build.py
	.venv/tryton/bin/python tests/erp/tryton/build.py .venv/tryton/databases
	touch $@
