PYTHON ?= python3
BIN := .venv/bin

.PHONY: install compile demo test cluster-trials lint kafka kafka-jars simulate soak findings quality bench bench-planners constraints

install: .venv/installed

# Installs the EXTRAS without bytecode, since pip would compile every module, and on one core.
define install-extras
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Sievecast needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --no-compile --constraint constraints.txt --editable '.[$(EXTRAS)]'
endef

# Like pip, compileall may fail on files in packages that are no valid Python.
.venv/installed: EXTRAS = all,dev
.venv/installed: pyproject.toml constraints.txt
	$(install-extras)
	$(BIN)/python -m compileall -qq -j 0 .venv/lib || true
	@touch .venv/installed-demo $@

.venv/installed-demo: EXTRAS = demo
.venv/installed-demo: pyproject.toml constraints.txt
	$(install-extras)
	@touch $@

# Once, so that the tests' processes do not all compile the same kernels side by side.
compile: install
	$(BIN)/python -c 'from streams.local.warming import warm_up; warm_up()'

# Its first process byte-compiles the modules that it uses, and must leave them for the others.
demo: .venv/installed-demo
	PYTHONDONTWRITEBYTECODE= $(BIN)/sievecast demo

# Without Java and Maven, the tests on Apache Kafka are skipped, and pytest says so.
# Many processes share the cores, so idle BLAS threads would only spin in their way.
test: compile $(if $(and $(shell command -v java),$(shell command -v mvn)),kafka-jars)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 4 --dist worksteal

# The slow runs of whole pipelines, most on three brokers. ONLY=stalls picks some by name.
cluster-trials: compile kafka-jars
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m long_trial -k '$(ONLY)' --verbose --durations 5 tests/streams

simulate: install
	$(BIN)/python -m tests.simulation 10000

soak: install kafka-jars
	$(BIN)/python -m benchmarks.soak

findings: install
	$(BIN)/python -m benchmarks.findings

quality: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[quality]'
	$(BIN)/python -u -m benchmarks.quality

# ONLY="files kafka" runs some of them.
# Only submodlib's C++ module is used, which needs no other package. Some machines have no wheel.
bench: install kafka-jars
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/pip install --quiet --no-deps --only-binary :all: submodlib-py==0.0.3 \
		|| echo "submodlib cannot be installed here, so its rows are skipped"
	$(BIN)/python -u -m benchmarks $(ONLY)

bench-planners: install
	$(BIN)/python -m benchmarks.planners
	$(BIN)/python -m benchmarks.seeding

kafka: install kafka-jars
	$(BIN)/python -m deploy.kafka.local_kafka

kafka-jars: deploy/kafka/libs/copied

deploy/kafka/libs/copied: deploy/kafka/pom.xml
	@command -v mvn >/dev/null || { echo "Apache Kafka needs Java 17 or later and Maven"; exit 1; }
	rm -rf $(@D)
	mvn --quiet --batch-mode --file $< dependency:copy-dependencies -DoutputDirectory=libs
	@touch $@

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins the newest versions. Run it with the oldest Python that the project supports.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[all,dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt
	@touch .venv/installed-demo .venv/installed
