# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
BIN = $(VENV)/bin
# Runs the tests, and the doctests of whichever pyqvi is imported, from any folder.
PYTEST = -m pytest -q -n $(JOBS) -c "$(CURDIR)/pyproject.toml" "$(CURDIR)/tests" --pyargs pyqvi
SANITIZED = build/sanitized
FUSED = build/fused
export OPENBLAS_NUM_THREADS ?= 1
export OMP_NUM_THREADS ?= 1

.PHONY: build demo test lint docs bench sanitize test-fma wheel test-wheel clean

# A module that was built before it moved into a sub-package would hide the file that forwards to it.
build: $(VENV)/.build $(BIN)/pyqvi
	find pyqvi/_core -maxdepth 1 -name "*.so" ! -name "capi.*" -delete
	$(BIN)/python setup.py --quiet build_ext --inplace

demo: build
	$(BIN)/python examples/spatial_prices.py

test: build $(VENV)/.test $(VENV)/.asl
	$(BIN)/python -m pytest -q -n $(JOBS)

lint: $(VENV)/.build $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint csrc  # it looks for pycodestyle on the PATH
	$(BIN)/mypy

# The manual, as build/site/index.html. A warning is an error.
docs: build $(VENV)/.docs
	rm -rf docs/api docs/gallery
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site

bench: build $(VENV)/.peers
	$(BIN)/python bench/compare.py

# The tests under the address and undefined-behaviour sanitizers, on a build of their own. Linux with GCC.
sanitize: $(VENV)/.build $(VENV)/.test
	PYQVI_SANITIZE=1 $(BIN)/python setup.py --quiet build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	cd $(SANITIZED)/lib && PYTHONPATH="$$PWD" PYTHONMALLOC=malloc \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		"$(abspath $(BIN))/python" $(PYTEST) --capture=sys -m "not memory"

# The tests on a build of their own in which every loop may fuse, and not only the kernels for AVX2.
test-fma: $(VENV)/.build $(VENV)/.test
	CFLAGS="-mfma -ffp-contract=fast" $(BIN)/python setup.py --quiet build --build-base $(FUSED) --build-lib $(FUSED)/lib
	cd $(FUSED)/lib && PYTHONPATH="$$PWD" "$(abspath $(BIN))/python" $(PYTEST)

# An sdist, and a wheel built from it.
wheel: $(VENV)/.test
	rm -rf dist
	$(BIN)/python -m build

# The tests of the installed wheel, from outside the checkout.
test-wheel: wheel
	$(PYTHON) -m venv --clear --without-pip $(VENV)-$@
	$(BIN)/python -m pip --python $(VENV)-$@ install --quiet --group test dist/*.whl
	cd $(VENV)-$@ && PYTHONPATH= bin/python $(PYTEST)

clean:
	rm -rf build dist docs/api docs/gallery *.egg-info pyqvi/_core/*.so pyqvi/_core/*/*.so

# The .pth file lets every script in the environment import the checkout.
$(VENV)/.ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	pwd > "$$($(BIN)/python -c 'import site; print(site.getsitepackages()[0])')/pyqvi-checkout.pth"
	touch $@

# The AMPL Solver Library judges the reader of .nl files. Without it, or Debian's, those tests are skipped.
$(VENV)/.asl: | $(VENV)/.ready
	-command -v micromamba && micromamba create --yes --quiet -p "$(abspath $(VENV))/asl" -c conda-forge ampl-asl
	touch $@

# The command that pip would install.
$(BIN)/pyqvi: | $(VENV)/.ready
	printf '#!/bin/sh\nexec "%s" -m pyqvi "$$@"\n' "$(abspath $(BIN))/python" > $@
	chmod +x $@

# A stamp file for each dependency group of pyproject.toml.
$(VENV)/.%: pyproject.toml | $(VENV)/.ready
	$(BIN)/python -m pip install --quiet --group $*
	touch $@
