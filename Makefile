PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint test-spark-3.5

install: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@

demo: install
	@$(BIN)/spark-impute demo $(if $(DATA),"$(DATA)")

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The same environment, with the oldest supported PySpark ahead of it on the path.
test-spark-3.5: install
	test -d .venv-spark-3.5 || $(BIN)/pip install --quiet --target .venv-spark-3.5 "pyspark==3.5.*"
	PYTHONPATH=$(CURDIR)/.venv-spark-3.5 $(BIN)/pytest --numprocesses 2 --dist loadfile -m spark $(ARGS)
