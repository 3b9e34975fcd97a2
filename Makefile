# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint notebooks

demo: .venv/has-plot
	@$(BIN)/python examples/demo.py

test: .venv/has-test
	$(BIN)/pytest -q -n 4

lint: .venv/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/has-dev
	$(BIN)/jupyter nbconvert --to notebook --execute $(or $(NBCONVERT),--inplace) \
		--ExecutePreprocessor.record_timing=False notebooks/*.ipynb

.PRECIOUS: .venv/has-%
.venv/has-%: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("sitor needs Python 3.11 or later: set PYTHON" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
