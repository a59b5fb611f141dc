PYTHON ?= python3
BIN := .venv/bin
# The tests start many interpreters, which would each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-slow lint bench browser

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e ".[dev]"
	touch $@

demo: install
	$(BIN)/pmplan demo

# The report's test needs a Chromium: one on the PATH, else Debian's, else Playwright's own.
browser: install
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium; } \
		|| $(BIN)/playwright install chromium

test: install browser
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test-slow: install browser
	$(BIN)/pytest -q -n 2 --dist loadgroup -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The peers are never dependencies, so they live in an environment of their own.
.venv-peers/installed: | install
	$(PYTHON) -m venv .venv-peers
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-peers/bin/python "surpyval==0.30.*" "repyability==0.15.*"
	touch $@

BENCH ?= dirty_logs advice inspections backtests texts fits whole_run refit reading scheduling history
bench: install .venv-peers/installed
	for name in $(BENCH); do $(BIN)/python -m tests.benchmarks.$$name || exit 1; done
