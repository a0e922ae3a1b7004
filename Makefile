PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint bench experiments clean

demo: .venv/.base
	$(BIN)/jaxstaff demo

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: .venv/.dev
	XLA_FLAGS= $(BIN)/pytest -q -m slow --timeout 1200

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks

experiments: .venv/.base
	@for config in configs/papers/*.toml; do \
		echo "== $$config"; \
		if [ -z "$$JAXSTAFF_DATA" ] && grep -q JAXSTAFF_DATA $$config; then echo "Skipped: JAXSTAFF_DATA is not set."; \
		else $(BIN)/jaxstaff reproduce $$config --format table --quiet || exit; fi; \
	done

clean:
	rm -rf .venv

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
