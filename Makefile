PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: trials check-jmri bench-proofs mutation soak bench demo quick test lint schemas

demo: $(READY)  ## Simulated trains and bridge keepers, over real MQTT
	$(BIN)/seinhuis demo

quick: $(READY)  ## The tests that need no server, within a minute
	$(BIN)/pytest -q -n auto -m 'not server and not slow'

test: $(READY)  ## All tests
	$(BIN)/pytest -n auto --dist loadfile

lint: $(READY) node_modules/.ready  ## Style, types and the import rules. Needs npm, for the page's JavaScript
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

node_modules/.ready: package.json
	npm install --silent --no-package-lock --ignore-scripts --no-audit --no-fund
	touch $@

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[verify,postgres,dev]'
	touch $@

soak: $(READY)  ## The fault simulation's long run, with generated plans and the cross-check of the prover
	PYTHONPATH=tests $(BIN)/python -m faults.simulation $(ARGS)

schemas: $(READY)  ## Regenerate schemas/ from the structs
	$(BIN)/python -m seinhuis.schemas schemas

bench: $(READY)  ## Ratios beside the peers, in about 30 minutes. Needs Mosquitto, PostgreSQL and npm
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ARGS)

bench-proofs: $(READY)  ## Times the prover on one core, in about 2 minutes
	PYTHONPATH=tests $(BIN)/python -m benchmarks.proofs $(ARGS)

mutation: $(READY)  ## Drops each condition of each site in turn; sheets or proofs must notice. About 10 minutes
	PYTHONPATH=tests $(BIN)/python -m verify.mutation $(ARGS)

check-jmri: $(READY)  ## Holds the tests' stand-in for JMRI against pyjmri, whose pins need an environment of its own
	$(PYTHON) -m venv .venv/pyjmri
	.venv/pyjmri/bin/pip install --quiet --disable-pip-version-check pyjmri==1.2.1 'starlette>=1,<2' 'uvicorn>=0.30,<1'
	PYTHONPATH=tests .venv/pyjmri/bin/python tests/adapter/stand_in_check.py

TRIALS := $(CURDIR)/.venv/trials

trials: $(READY) $(TRIALS)/.ready  ## Home Assistant and MicroPython against the service. Needs micromamba
	HOME_ASSISTANT_PYTHON=$(TRIALS)/bin/python MICROPYTHON=$(TRIALS)/bin/micropython \
		$(BIN)/pytest -q -s tests/trials/trial_counterparts.py

$(TRIALS)/.ready:
	micromamba create --yes --quiet --prefix $(TRIALS) --override-channels --channel conda-forge python=3.14 pip micropython=1.29
	$(TRIALS)/bin/pip install --quiet --disable-pip-version-check homeassistant==2026.12.2 paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	touch $@
