# Each target first installs what it needs into .venv. ARGS goes to the command that it runs.

PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# A sourced ROS 2 is used as it is. Otherwise ROS 2 comes from PyPI.
ifeq ($(ROS_DISTRO)$(AMENT_PREFIX_PATH),)
ROS := .venv/.installed-ros
else
VENV_OPTIONS := --system-site-packages
ifneq ($(wildcard .venv/lib/*/site-packages/ros_wheels_bootstrapper.pth),)
$(error ROS 2 is sourced, but .venv holds the one from PyPI: remove .venv, or use a shell without ROS 2)
endif
endif

.PHONY: demo test test-slow test-all test-oldest benchmark study

demo: .venv/.installed-core $(ROS)
	$(BIN)/python -m boosted_ukf_ros demo $(ARGS)

test: SELECT := -m "not slow"
test test-all: .venv/.installed-tools $(ROS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(PYTEST) $(SELECT) $(ARGS)

test-slow: .venv/.installed-tools $(ROS)
	$(PYTEST) -m slow $(ARGS)

# The floors of setup.py, in an environment of their own. Give it the oldest Python too.
test-oldest: FLOORS = $(shell sed -n 's/^ *"\([a-z0-9]*\)>=\([0-9.]*\).*/\1==\2/p' setup.py)
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet . $(FLOORS)
	cd .venv-oldest && export PYTHONPATH= PYTHONWARNINGS=error::FutureWarning && \
		bin/boosted-ukf simulate flight --params-file ../config/ordinary_flight.yaml && \
		bin/boosted-ukf estimate flight --report flight.html

benchmark: .venv/.installed-peers $(ROS)
	$(BIN)/python -m benchmarks $(ARGS)

study: .venv/.installed-tools
	$(BIN)/python -m boosted_ukf_ros study $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV_OPTIONS) .venv

.venv/.installed-core: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.installed-ros: .venv/.installed-core
	$(BIN)/python -m pip install --quiet --editable ".[ros]"
	@touch $@

# Pinned, so that a new release of a checker or of torch does not change what passes.
.venv/.installed-tools: .venv/.installed-core Makefile
	$(BIN)/python -m pip install --quiet --editable ".[dask,mjcf,tables,test,train]" \
		torch==2.13.0 "mypy~=2.5.0" "ruff~=0.17.8" pytest-xdist
	@touch $@

.venv/.installed-peers: .venv/.installed-tools
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	@touch $@
