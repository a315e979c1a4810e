PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
# The tests run in several processes, whose BLAS threads would fight for the cores.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest

.PHONY: run lint check test bench

run: .venv/.runtime
	@exec $(BIN)/freqcast serve --demo --port $(PORT)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests that need no server: all but those with real processes, Postgres or a browser.
check: lint
	$(PYTEST) -q -n 2 --dist worksteal -m "not server"

test: lint tests/typescript/node_modules
	$(BIN)/python -m compileall -q service
	$(PYTEST) -n 3 --dist loadfile --no-loadscope-reorder

bench: .venv/.dev .venv-peers/.ready
	$(BIN)/python -m benchmarks

.venv/.runtime: requirements.txt pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "freqcast needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt -e .
	$(BIN)/python -c 'from freqcast.core.tasks.warm_up import warm_up; warm_up()'
	touch $@

.venv/.dev: .venv/.runtime requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@

.venv-peers/.ready: benchmarks/requirements-peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet -r $<
	touch $@

# Without Node, the test that needs it is skipped.
tests/typescript/node_modules: tests/typescript/package.json
	if command -v npm >/dev/null; then cd tests/typescript && npm install --silent --no-package-lock --no-audit --no-fund && touch node_modules; fi
