PYTHON ?= python3
BIN := .venv/bin
RELEASE ?= bdaa86b

.PHONY: demo test lint docs benchmarks compare installs

demo: .venv/.product
	$(BIN)/pricing run

test: .venv/.tools .venv/duckdb-1
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.tools
	$(BIN)/python docs/generate.py
	UPDATE_SNAPSHOT=1 $(BIN)/python -m pytest -q pricing_pipeline_tests/graph/test_definitions.py -k recorded

benchmarks: .venv/.tools
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[benchmarks]"
	$(BIN)/python -m benchmarks

compare: .venv/.tools
	$(BIN)/python -m tools.compare_commits $(RELEASE)

installs: | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt uv
	$(BIN)/python -m tools.check_installs

$(BIN)/python:
	$(PYTHON) -m venv .venv

# pip compiles the libraries, but not a package that is installed in place.
.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --compile -c constraints.txt -e .
	$(BIN)/python -m compileall -q pricing_pipeline
	touch $@

.venv/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --compile -c constraints.txt -e ".[cluster,postgres,s3,service,dev]"
	$(BIN)/python -m compileall -q pricing_pipeline
	touch $@ .venv/.product

# The oldest client that must open the warehouse. DuckDB 1.0 has no wheel for later Pythons.
.venv/duckdb-1: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps --target $@ \
	  "duckdb==1.0.0; python_version < '3.13'" "duckdb==1.4.2; python_version >= '3.13'"
