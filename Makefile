PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
INSTALL := $(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --constraint constraints.txt

.PHONY: demo test lint benchmark install constraints

demo: .venv/.installed
	$(BIN)/dayahead generate --seed 1 --out out/demo/book.csv
	$(BIN)/dayahead clear out/demo/book.csv --out out/demo/result

test: .venv/.developing
	$(BIN)/dayahead compile
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed

constraints: $(UV)
	$(UV) export --quiet --all-extras --all-groups --no-emit-project --no-header --no-annotate --no-hashes --output-file constraints.txt

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv==0.13.15

$(BIN)/python: | $(UV)
	$(UV) venv --quiet --python $(PYTHON) .venv

.venv/.installed: pyproject.toml constraints.txt | $(UV) $(BIN)/python
	$(INSTALL) --editable .
	$(BIN)/dayahead compile
	touch $@

.venv/.developing: .venv/.installed
	$(INSTALL) --editable '.[celery]' --group test --group lint --group benchmark
	touch $@
