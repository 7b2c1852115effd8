PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo kernels test lint

demo: $(VENV)/.trainer
	$(BIN)/nextop demo

kernels: $(VENV)/.dev
	$(BIN)/python -m tests.support.compile_kernels

test: kernels
	@# The system tests mostly wait, so one worker more than there are cores keeps those busy.
	$(BIN)/pytest --numprocesses $$(($$(nproc) + 1)) --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nextop needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.trainer: pyproject.toml | $(BIN)/pip
	@echo "Installing nextop into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[trainer]'
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing nextop and its test tools into $(VENV)"
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[trainer,dev]'
	@# The tests' independent Sparkplug peer pins paho 1, which its payload classes do not need.
	@$(BIN)/pip install --quiet --disable-pip-version-check --no-deps pysparkplug==0.6.1
	@touch $@ $(VENV)/.trainer
