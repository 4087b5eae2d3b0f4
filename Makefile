PYTHON ?= python3
BIN := .venv/bin
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist worksteal
GMSH_LIBRARIES := libglu1-mesa libgl1 libxrender1 libxcursor1 libxfixes3 libxext6 libxft2 \
	libfontconfig1 libxinerama1 libx11-6 libgomp1

# Install Debian packages where that needs no password; else print the command, and fail.
define system-packages
	as_root=$$([ "$$(id -u)" = 0 ] || echo "sudo -n"); \
	{ command -v apt-get && $$as_root apt-get update -qq && \
	  $$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $(1); } >/dev/null || \
	{ echo "Some system packages are missing. On Debian or Ubuntu, run:"; echo "    sudo apt-get install $(1)"; exit 1; }
endef

.PHONY: demo app docs test test-slow test-all test-oldest lint benchmark gmsh browser firefox

demo: .venv/with-all gmsh
	$(BIN)/fem-defrost run examples/car.toml

app: .venv/with-all gmsh
	$(BIN)/fem-defrost app

# Any warning, such as a dead link, fails the build.
docs: .venv/with-docs gmsh
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .docs_cache docs site
	@echo "Open site/index.html"

test: .venv/with-test gmsh browser
	$(BIN)/pytest $(PYTEST_FLAGS) -m "not slow"

test-slow: .venv/with-test gmsh browser firefox
	$(BIN)/pytest $(PYTEST_FLAGS) -m slow

test-all: test test-slow

# The quick tests, with every dependency at its lower bound.
test-oldest: browser
	$(PYTHON) -m venv --clear .venv-oldest
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv-oldest/oldest.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/oldest.txt --editable ".[test]"
	.venv-oldest/bin/pytest $(PYTEST_FLAGS) -m "not slow"

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/with-benchmark gmsh
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.features
	$(BIN)/python -m benchmarks.cab
	$(BIN)/python -m benchmarks.chance

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

gmsh:
	@$(BIN)/python -c "import gmsh" 2>/dev/null || { $(call system-packages,$(GMSH_LIBRARIES)); }

browser:
	@command -v chromium >/dev/null || { $(call system-packages,chromium); }

firefox:
	@command -v firefox-esr >/dev/null || command -v firefox >/dev/null || { $(call system-packages,firefox-esr); }
