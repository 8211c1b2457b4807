PYTHON ?= python3
VENV ?= .venv
TOOLS := ".[test,lint,bench,build]"
RELEASE := c7f8a92
BIN := $(VENV)/bin
C_FILES := $(wildcard core_c/src/* core_c/include/*) core_c/_build.py

# Or each process that a test starts would compile its libraries afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint install-test minimum-test windows-wheel windows-test bench clean

demo: $(VENV)/.product
	rm -rf demo-output
	$(BIN)/magstack demo -o demo-output

# One BLAS thread for each worker: the matrices are small, and the workers fill the cores.
test: $(VENV)/.tools
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-test:
	PYTHON=$(PYTHON) .ci/install-test

minimum-test: $(VENV)/.tools
	PYTHON=$(BIN)/python .ci/minimum-test

windows-wheel: $(VENV)/.tools
	PYTHON=$(BIN)/python .ci/windows/build-wheel

windows-test: windows-wheel
	PYTHON=$(BIN)/python .ci/windows/test

bench: export MAGSTACK_RELEASE ?= $(abspath build/release/bin/magstack)
bench: $(VENV)/.tools build/release/bin/magstack
	$(BIN)/python -m benchmarks
	$(BIN)/python -m benchmarks.jobs
	$(BIN)/python -m benchmarks.review --release $(MAGSTACK_RELEASE)
	$(BIN)/python -m benchmarks.live_view

build/release/bin/magstack:
	$(PYTHON) -m venv build/release
	build/release/bin/pip install --quiet "git+file://$(CURDIR)@$(RELEASE)"

clean:
	rm -rf build dist demo-output $(VENV) core_c/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

# uv is several times quicker, but does not read pip's settings, such as a mirror.
install = $(BIN)/python -m uv pip install --quiet --python $(BIN)/python --reinstall-package magstack \
	--editable $(1) || $(BIN)/python -m pip install --quiet --no-compile --editable $(1)

$(VENV)/.product: pyproject.toml $(C_FILES) | $(BIN)/python
	$(call install,.)
	touch $@

$(VENV)/.tools: pyproject.toml $(C_FILES) | $(BIN)/python
	$(call install,$(TOOLS))
	touch $@ $(VENV)/.product

include $(wildcard core_c/*.mk)
