PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt
PACKAGES := clearing dags dayahead operations storage validation
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT := $(SUDO) sh -c 'apt-get update -qq && apt-get install -y -qq --no-install-recommends "$$0"'
DEMO_DAY = $(shell $(PYTHON) -c "import datetime as d; print(d.date.today() + d.timedelta(3))")
DEMO = --day $(DEMO_DAY) --store out/demo/store

.PHONY: browser demo docs explore quick test lint up benchmark celery-replay install constraints translations lowest

demo: export DAYAHEAD_ALERT_URLS =
demo: install
	rm -rf out/demo
	$(BIN)/dayahead generate --seed 1 --day $(DEMO_DAY) --out out/demo/book.csv
	$(BIN)/dayahead submit out/demo/book.csv $(DEMO)
	$(BIN)/dayahead close $(DEMO)
	$(BIN)/dayahead run $(DEMO)
	$(BIN)/dayahead finalise $(DEMO)
	$(BIN)/dayahead fetch $(DEMO) --out out/demo/result
	$(BIN)/dayahead replay --from $(DEMO_DAY) --to $(DEMO_DAY) --store out/demo/store
	$(BIN)/dayahead status $(DEMO)
	$(BIN)/dayahead statement $(DEMO) --participant P0002 --out out/demo/statement.html
	@echo "Open out/demo/result/report.html and out/demo/statement.html in a browser."
	$(BIN)/dayahead statement $(DEMO) --participant P0002

explore: install
	exec $(BIN)/dayahead explore --store out/explore $(ARGS)

quick: lint install
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow' $(ARGS)

test: .venv/.developing install browser
	@command -v curl >/dev/null || $(APT) curl
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lowest: | $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) out/lowest
	$(UV) pip install --quiet --python out/lowest/bin/python --compile-bytecode --resolution lowest-direct --requirement pyproject.toml --extra celery
	$(UV) pip install --quiet --python out/lowest/bin/python --compile-bytecode --group test --editable .
	out/lowest/bin/dayahead compile
	out/lowest/bin/pytest -q -n 2 --dist loadgroup -W ignore::DeprecationWarning $(ARGS)

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.developing
	$(BIN)/mkdocs build --strict

up: .venv/.airflow install
	exec $(BIN)/dayahead up $(ARGS)

benchmark: .venv/.developing install
	$(BIN)/python -m benchmarks $(ARGS)

celery-replay: .venv/.developing install
	@command -v redis-server >/dev/null || $(APT) redis-server
	$(BIN)/python -m infra.celery_replay

browser:
	@test -n "$$CHROMIUM" || for name in chromium chromium-browser google-chrome; do command -v $$name; done | grep -q . || $(APT) chromium

install: .venv/.compiled

translations: .venv/.developing
	$(BIN)/python -m infra.catalogue

constraints: $(UV)
	$(UV) export --quiet --all-extras --all-groups --no-emit-project --no-header --no-annotate --no-hashes --output-file constraints.txt

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv==0.13.15

$(BIN)/python: | $(UV)
	$(UV) venv --quiet --python $(PYTHON) .venv

.venv/.installed: pyproject.toml constraints.txt | $(UV) $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.compiled: .venv/.installed $(shell find $(PACKAGES) -name '*.py')
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/dayahead compile
	touch $@

.venv/.airflow: .venv/.installed
	$(INSTALL) --editable '.[airflow]'
	touch $@

.venv/.developing: .venv/.installed
	$(INSTALL) --editable '.[celery]' --group test --group lint --group benchmark --group docs
	touch $@
