PYTHON ?= python3
BIN := .venv/bin
KERNELS := numerics models queueing fitting forecasting simulation staffing

.PHONY: demo test test-slow test-newest gpu-check lint bench experiments clean

demo: .venv/.base
	$(BIN)/jaxstaff demo

test: lint
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: .venv/.dev
	$(BIN)/pytest -q -n 2 -m slow --timeout 1200

test-newest: .venv/newest/.dev
	.venv/newest/bin/python -c 'import sys, jax; print("Python", sys.version.split()[0], "with JAX", jax.__version__)'
	.venv/newest/bin/pytest -q -n 2 --dist loadfile $(addprefix tests/,$(KERNELS) cli)

gpu-check: .venv/gpu/.gpu-check
	.venv/gpu/bin/python -m tools.gpu_check

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks --write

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

.venv/newest/.dev: pyproject.toml | $(BIN)/python
	"$$(.ci/newest-python)" -m venv .venv/newest
	.venv/newest/bin/python -m pip install --quiet --upgrade --editable '.[dev]' jax jaxlib optax
	touch $@

# The compiler is large, and makes JAX look for a GPU, so it has a venv of its own.
.venv/gpu/.gpu-check: pyproject.toml | $(BIN)/python
	$(PYTHON) -m venv .venv/gpu
	.venv/gpu/bin/python -m pip install --quiet --editable '.[gpu-check]'
	touch $@
