# Everything installs into .venv, at the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
# Installing compiles the kernels, so a change to one installs again.
KERNEL := $(wildcard $(foreach in,planning/lots network,$(addprefix daemon/batchpilot/$(in)/kernel/*.,py pxd)))
INPUTS := pyproject.toml constraints.txt hatch_build.py $(KERNEL)

.PHONY: demo test lint install dev bench

demo: install
	$(BIN)/batchpilot demo

test: dev
	$(BIN)/pytest -q -rs -n auto

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.install
dev: .venv/.dev
bench: .venv/.bench

.venv/.install: $(INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: $(INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@ .venv/.install

$(BIN)/python:
	$(PYTHON) -m venv .venv
