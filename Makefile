# `make demo` and `make test` set everything up themselves, and need no C compiler.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
C_FILES := $(wildcard native/*/*.[ch] host/inkstep_host/virtual/emulator/fast/*.[ch])

.PHONY: demo test senders lint native check-native sanitize bench

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	mkdir -p build
	$(BIN)/inkstep simulate examples/demo.svg -o build/demo.png \
		|| $(BIN)/inkstep preview examples/demo.svg -o build/demo.png
	@echo "The drawing is in build/demo.png"

test: $(READY)
	$(BIN)/pytest -q -n auto

# Other projects' programs that some tests run against. This needs npm.
senders: $(READY)
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target build/senders bCNC==0.9.16
	npm install --silent --no-audit --no-fund --prefix build/senders gcode-toolpath@3.0.0

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

# These three need gcc, and the first two also gcc-arm-none-eabi.
native: $(READY)
	$(BIN)/python native/build.py

check-native: $(READY)
	$(BIN)/python native/build.py --out build/native
	INKSTEP_PREBUILT=build/native $(BIN)/pytest -q tests/engine

sanitize:
	mkdir -p build
	gcc -std=c11 -O1 -g -Wall -Wextra -Werror -fsanitize=address,undefined \
		-fno-sanitize-recover=all -o build/fuzz native/fuzz/fuzz.c \
		$(filter-out %/binding.c,$(wildcard native/engine/*.c))
	build/fuzz $(ROUNDS)

bench: $(READY)
	$(BIN)/python benchmarks/engine_cycles.py
	$(BIN)/python benchmarks/pico.py
	$(BIN)/python benchmarks/lines.py
	$(BIN)/python benchmarks/hooks.py
	$(BIN)/python benchmarks/laser.py top_rate
