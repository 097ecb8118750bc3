PYTHON ?= python3
# Many tests mostly wait, for a queue or a walltime, so more processes than cores pay.
TEST_PROCESSES ?= 4

.PHONY: demo test lint

demo: .venv/installed
	.venv/bin/piledriver run examples/monopile-creep.toml $(ARGS)

test: .venv/installed-test
	.venv/bin/pytest --numprocesses $(TEST_PROCESSES) --dist worksteal $(ARGS)

lint: .venv/installed-lint
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | .venv/bin/python
	.venv/bin/python -m pip install --quiet --editable '.[$*]'
	touch $@
