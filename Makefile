PYTHON ?= python3
BIN := .venv/bin
C_SOURCES := $(wildcard csrc/*/*.c csrc/*/*/*.c)
C_HEADERS := $(wildcard csrc/*.h csrc/*/*.h csrc/*/*/*.h)
CORE := $(C_SOURCES) $(C_HEADERS) setup.py
C_FILES := $(C_SOURCES) $(C_HEADERS) $(wildcard tests/c/*.[ch])
STRICT := -std=c11 -g -O1 -Wall -Wextra -Werror -ffp-contract=off -Icsrc
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
# ThreadSanitizer cannot start under the address randomisation of some kernels.
NO_ASLR = $(shell setarch -R true 2>/dev/null && echo setarch -R)
# Without the C++ library beside it, AddressSanitizer aborts when matplotlib throws.
PRELOAD = $(shell $(CC) -print-file-name=libasan.so) libstdc++.so.6
FUZZ_SECONDS ?= 60

.PHONY: install demo test browser portable lint format sanitize fuzz oracle bench docs pictures clean

# With extras: make install EXTRAS=plot,bam
install: .venv/base
	$(if $(EXTRAS),$(BIN)/pip install -q "gfpop[$(EXTRAS)]")

demo: .venv/base
	$(BIN)/python -m gfpop.demo

test: .venv/test
	$(BIN)/pytest -q

# The solver's tests again, without the wide registers.
portable: .venv/test
	GFPOP_LANES=2 $(BIN)/pytest -q tests/solver

# The viewer in a real browser. It needs Chromium or Chrome on the PATH.
browser: .venv/browser
	$(BIN)/pytest -q tests/browser

lint: .venv/test .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(CC) $(STRICT) -Wno-unused-function -fsyntax-only -x c $(C_HEADERS)
	CC=$(CC) tests/c/circles.sh $(C_SOURCES)
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

format: .venv/lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

# The C tests, and then the solver's Python tests on a copy of the package with a checked core.
sanitize: .venv/test build/allocation build/threads build/fuzz
	build/allocation
	$(NO_ASLR) build/threads
	build/fuzz
	rm -rf build/checked && mkdir build/checked && cp -r gfpop models build/checked
	CFLAGS="-g $(SANITIZE)" LDFLAGS="$(SANITIZE)" $(BIN)/python setup.py -q build_ext --force \
		--build-lib build/checked --build-temp build/checked/objects
	cd build/checked && ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD="$(PRELOAD)" \
		../../$(BIN)/python -m pytest -q -p no:cacheprovider -m "not process" ../../tests/solver

# Guided by coverage where clang is installed, and at random otherwise.
fuzz: .venv/test build/fuzz
	if command -v clang >/dev/null; then \
		clang $(STRICT) $(SANITIZE) -fsanitize=fuzzer -DLIBFUZZER $(C_SOURCES) tests/c/fuzz.c -lm -o build/libfuzzer \
		&& build/libfuzzer -max_total_time=$(FUZZ_SECONDS) -max_len=700 -len_control=0 -timeout=20 -verbosity=0 -artifact_prefix=build/; \
	else build/fuzz 200000; fi
	cd tests && ../$(BIN)/python -m fuzz.readers $(FUZZ_SECONDS)

oracle: .venv/test
	cd tests && ../$(BIN)/python -m oracles.trials 0 100000

bench: .venv/test
	cd tests && ../$(BIN)/python -m benchmarks $(ONLY)

# A warning, such as a broken link, is an error.
docs: .venv/docs
	$(BIN)/sphinx-build -q -W --keep-going -E -d build/doctrees docs build/site
	@echo "The manual is in build/site/index.html"

pictures: .venv/browser
	$(BIN)/python docs/draw_pictures.py

clean:
	rm -rf .venv build dist *.egg-info gfpop/_core.*

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml $(CORE) | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

# pip finds gfpop installed, and so adds the extra without compiling again.
.venv/test .venv/browser .venv/lint .venv/docs: .venv/%: pyproject.toml | .venv/base
	$(BIN)/pip install -q "gfpop[$*]"
	touch $@

build/allocation: FLAGS := $(SANITIZE) -Dcalloc=failing_calloc -Drealloc=failing_realloc
build/threads: FLAGS := -fsanitize=thread -pthread
build/fuzz: FLAGS := $(SANITIZE)
build/allocation build/threads build/fuzz: build/%: tests/c/%.c $(wildcard tests/c/*.h) $(CORE)
	mkdir -p build
	$(CC) $(STRICT) $(FLAGS) $(C_SOURCES) $< -lm -o $@
