PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.txt
# Three processes for two cores, since the server's tests mostly wait.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses=3 --dist=loadgroup --no-loadscope-reorder
# Biome formats and lints the web page. Each version gets a folder of its own.
BIOME_VERSION := 2.6.11
BIOME := .biome/$(BIOME_VERSION)/node_modules/.bin/biome
CALIBRATE := $(BIN)/python -m benchmarks.calibration --methods
NEWEST ?= python3.14
OLDEST_TOOLS := hypothesis matplotlib==3.9 odfpy openpyxl playwright pytest pytest-xdist xlwt
OLDEST_TESTS := tests/test_docs.py $(addprefix tests/app/test_,jobs.py sign_in.py pipelines.py outages.py)

ifneq ($(wildcard ../shared/data),)
export FRAGILIS_REFERENCE_DATA ?= $(abspath ../shared/data)
endif

.DELETE_ON_ERROR:
.PHONY: run up test slow coverage quick kernels lint format soak limits image released installs wine slurm oldest newest peers clients scram dashboard benchmarks manual calibration lock papers

run: .venv/installed
	$(BIN)/fragilis serve --demo

# A team server in Docker. The first time, it prints the admin's token.
up: .env
	docker compose build
	docker compose run --rm api sh -c 'fragilis token list | grep -q . || fragilis token create admin --role admin'
	docker compose up --wait

.env:
	umask 077 && echo "POSTGRES_PASSWORD=$$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')" > $@

test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs=2 lint kernels
	$(PYTEST) -m "not slow"

slow: kernels
	$(PYTEST) -m slow

# Of the servers' and workers' processes too. The compiled kernels are not traced.
coverage: kernels
	COVERAGE_PROCESS_START=$(CURDIR)/pyproject.toml $(PYTEST) -m "not slow"
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

# Between commits: lint, types and the tests that start no server.
quick: lint
	$(PYTEST) -m "not slow" $(addprefix --ignore=tests/,app workers promises test_docs.py test_examples.py)

# Compiled while the linters run, so that no test waits for them.
kernels: .venv/installed-dev
	$(BIN)/python -m compileall -q fragilis app workers migrations
	$(BIN)/python -c 'from fragilis.local import warm_up; warm_up()'

lint: .venv/installed-dev $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) check --error-on-warnings

format: .venv/installed-dev $(BIOME)
	$(BIN)/ruff format .
	$(BIOME) check --write

# Too long for every change: 500 jobs under faults, a table of 100 MB, the Docker image, the
# released clients and examples, a wheel and a git URL, Windows Python, and a study on a real SLURM.
soak limits image released installs wine slurm: .venv/installed-dev
	FRAGILIS_REQUIRE_SERVICES=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -s tests/long/check_$@.py

# Unlike pip, uv picks the dependencies by the markers of the system that it installs for.
wine: $(BIN)/uv
$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) uv

# The main job, the server and the manual on the lowest version of each dependency that is allowed.
oldest:
	$(PYTHON) -m venv --clear .oldest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml > .oldest/floors.txt
	.oldest/bin/pip install --quiet --requirement .oldest/floors.txt --editable . $(OLDEST_TOOLS)
	OPENBLAS_NUM_THREADS=1 .oldest/bin/pytest -m "not slow" $(OLDEST_TESTS)

# The tests on the newest Python, with the newest dependencies: make newest NEWEST=python3.14
newest:
	$(NEWEST) -m venv --clear .newest
	.newest/bin/pip install --quiet --editable '.[dev]'
	$(subst $(BIN),.newest/bin,$(PYTEST)) -m "not slow"

# Other tools' own readers on our exports. Each needs an environment of its own.
peers: .venv/installed-dev $(addprefix .peers/,nrml pelicun incore)
	$(BIN)/pytest tests/peers/check_exports.py

# With Debian's `scram` on the reference models, and with its `prometheus` on the Grafana dashboard.
scram dashboard: .venv/installed-dev
	FRAGILIS_REQUIRE_SERVICES=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -s tests/peers/check_$@.py

.peers/%: tests/peers/%.txt
	$(PYTHON) -m venv --clear $@
	$@/bin/pip install --quiet --requirement $<
	$(if $(filter nrml,$*),$@/bin/pip install --quiet --no-deps openquake.engine==3.26.2)

# Octave, R and generated clients against a real server. tests/clients/check_clients.py says what to install.
clients: .venv/installed-dev .clients
	$(BIN)/pytest tests/clients/check_clients.py

.clients:
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet openapi-python-client
	npm install --silent --prefix $@ openapi-typescript@7 typescript@5

benchmarks: .venv/installed-dev
	$(BIN)/pip install --quiet --requirement benchmarks/peers.txt
	$(BIN)/python -m benchmarks.networks
	$(BIN)/python -m benchmarks.main_job
	$(BIN)/python -m benchmarks.starting
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.raw_output
	$(BIN)/python -m benchmarks.inference
	$(BIN)/python -m benchmarks.evidence speed
	$(BIN)/python -m benchmarks.reliability
	$(BIN)/python -m benchmarks.motions
	$(BIN)/python -m benchmarks.plants
	$(BIN)/python -m benchmarks.named_plants
	$(BIN)/python -m benchmarks.pools
	$(BIN)/python -m benchmarks.decisions speed
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.workers
	$(BIN)/python -m benchmarks.heavy

# Runs the manual's examples, and writes their outputs and pictures into it.
manual: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.manual

# The figures of docs/validation.md.
calibration: .venv/installed-dev
	$(BIN)/pip install --quiet --requirement benchmarks/peers.txt
	OPENBLAS_NUM_THREADS=1 $(CALIBRATE) ensemble
	OPENBLAS_NUM_THREADS=1 $(CALIBRATE) cloud likelihood --rows 150 --draws 20
	OPENBLAS_NUM_THREADS=1 $(CALIBRATE) envelope delta --rows 150 --draws 5
	OPENBLAS_NUM_THREADS=1 $(CALIBRATE) ensemble --rows 80 --draws 10 --library 1000
	OPENBLAS_NUM_THREADS=1 $(CALIBRATE) ensemble --rows 80 --draws 10 --library 1000 --ranked 20
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.constants
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.study
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.stopped_runs
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.stopped_runs --records --repeats 10 --stops never "anywhere past half"
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.several_demands
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.decisions coverage

# The figures and the numbers of docs/papers.
papers: .venv/installed
	for paper in ferrario wang oparaji karimi moeindarbari; do \
		$(BIN)/python -m examples.$$paper docs/papers || exit; \
	done

# Pins the newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.txt

$(BIOME):
	npm install --silent --no-save --no-package-lock --no-audit --ignore-scripts \
		--prefix .biome/$(BIOME_VERSION) @biomejs/biome@$(BIOME_VERSION)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute."
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml requirements.txt | $(BIN)/pip
	$(INSTALL) --no-compile --editable '.[dev]'
	-$(BIN)/python -m compileall -qq -j0 -x '/tests?/' .venv/lib  # on every core, unlike pip
	@touch $@ .venv/installed
