PYTHON ?= $(firstword $(foreach name,python3.11 python3,$(shell $(name) -c '' 2>/dev/null && echo $(name))) python3)
BIN := .venv/bin
INSTALLED := .venv/installed
PEERS := .venv-peers
# `make airflow` takes GRIDCAST_CONFIG, else gridcast.yaml, else the sample utility.
CONFIG ?= $(or $(GRIDCAST_CONFIG),$(wildcard gridcast.yaml),demo/gridcast.yaml)

.PHONY: help install demo airflow test lint check-install lock compose reproduce benchmark benchmark-updates benchmark-fleet benchmark-page benchmark-queries soak

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "  make %-18s %s\n", $$1, $$2}'

install: $(INSTALLED) ## Install gridcast and its pinned dependencies into .venv

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "gridcast needs Python 3.11. Name it, as in: make demo PYTHON=/usr/bin/python3.11"; exit 2; }
	@echo "Installing into .venv. The first time, this takes a few minutes."
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement requirements.txt --editable .
	@touch $@

demo: install ## Run a synthetic sample utility through Airflow, and show the results
	@$(BIN)/gridcast demo

airflow: install ## Open the Airflow UI on loopback, until Ctrl-C
	@if [ "$(CONFIG)" = demo/gridcast.yaml ]; then $(BIN)/gridcast sample; fi
	@exec $(BIN)/gridcast airflow --config "$(CONFIG)"

test: install ## Run the tests; ARGS goes to pytest
	$(BIN)/pytest --numprocesses 2 --dist loadfile -rfEs $(ARGS)

lint: install ## Check style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

check-install: install ## Install the wheel, and HEAD from a git URL, into new environments, and run the demo in each
	GRIDCAST_FRESH_INSTALL=1 $(BIN)/pytest tests/test_package.py

lock: ## Pin the newest versions that pyproject.toml allows in requirements.txt
	$(PYTHON) -m venv --clear .venv-lock
	.venv-lock/bin/pip install --quiet --editable '.[postgres,celery,s3,dev]'
	{ grep '^#' requirements.txt; .venv-lock/bin/pip freeze --exclude-editable | \
		sed -E '/^(nvidia|cuda|triton)/d; s/\+cpu$$//'; } > .venv-lock/requirements.txt
	mv .venv-lock/requirements.txt requirements.txt

compose: ## Generate secrets, and start the production topology in Docker with the sample utility
	$(PYTHON) deploy/check_host.py
	$(PYTHON) deploy/secrets_env.py
	docker compose up --build --wait

reproduce: install ## Repeat the papers' experiments
	$(BIN)/python -m benchmarks.reproduce $(ARGS)

$(PEERS)/installed: benchmarks/peers-requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@

benchmark: install $(PEERS)/installed ## Measure accuracy and speed beside other forecasters
	PEERS_PYTHON=$(PEERS)/bin/python $(BIN)/python -m benchmarks.board $(ARGS)

benchmark-updates: install $(PEERS)/installed ## Measure updates within the day
	PEERS_PYTHON=$(PEERS)/bin/python $(BIN)/python -m benchmarks.updates $(ARGS)

benchmark-fleet: install $(PEERS)/installed ## Measure a night of a thousand series
	PEERS_PYTHON=$(PEERS)/bin/python $(BIN)/python -m benchmarks.fleet $(ARGS)

benchmark-page: install ## Measure the Forecasts page with 1,000 and with 10,000 series
	$(BIN)/python -m benchmarks.page $(ARGS)

benchmark-queries: install ## Measure the manual's queries on both databases, with ten times the series
	$(BIN)/python -m benchmarks.queries $(ARGS)

soak: install ## Kill, restart and starve real processes, and check that nothing is lost
	$(BIN)/python -m benchmarks.soak $(ARGS)
