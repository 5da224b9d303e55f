PYTHON ?= python3
BIN := .venv/bin
BOARD ?= ecpix5-45f
BANDS ?= L1
REFERENCE ?= 24M
PACKAGES := host/glorx sim/glorx_sim hdl/glorx_hdl
KERNELS := $(shell find host/glorx sim/glorx_sim/sky -name '*.[ch]pp')
INSTALLED := pyproject.toml constraints.txt hatch_build.py $(KERNELS)

.PHONY: all demo bitstream test test-long test-install rtl-fix core-area faults field strings weak locate docs definitions bench bench-long lint clean

all: .venv/.host

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.host: $(INSTALLED) | $(BIN)/python
	@echo "Installing glorx and compiling its kernels. This takes a minute or less."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

.venv/.dev: $(INSTALLED) | $(BIN)/python
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[fpga,dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch .venv/.host $@

demo: .venv/.host
	$(BIN)/glorx demo

bitstream: .venv/.dev
	$(BIN)/glorx build --board $(BOARD) --bands $(BANDS) --reference $(REFERENCE) --force

test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -rfEs

test-long: .venv/.dev
	$(BIN)/pytest -m long

test-install:
	PYTHON=$(PYTHON) .ci/install $(BOARD)

rtl-fix: .venv/.dev
	$(BIN)/glorx demo --device rtl --seconds 14

core-area: .venv/.dev
	$(BIN)/python -m bench.core_area

faults: .venv/.dev
	PYTHONPATH=tb $(BIN)/python -m bench.faults

field: .venv/.host
	$(BIN)/python -m bench.field
	$(BIN)/python -m bench.field gaps

strings: .venv/.host
	$(BIN)/python -m bench.strings levels
	$(BIN)/python -m bench.strings wrong

weak: .venv/.dev
	$(BIN)/python -m bench.weak

locate: .venv/.host
	$(BIN)/python -m bench.locate

docs: .venv/.host
	$(BIN)/python -m glorx.protocol.reference > docs/protocol.md

definitions: .venv/.host
	$(BIN)/python host/definitions.py > .venv/definitions.hpp
	mv .venv/definitions.hpp host/glorx/compiled/

bench: .venv/.dev
	$(BIN)/python -m bench.speed
	$(BIN)/python -m bench.curves

bench-long: .venv/.dev
	$(BIN)/python -m bench.endurance

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(KERNELS)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf build dist out
	find host sim hdl -name __pycache__ -prune -exec rm -r {} +
