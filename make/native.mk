# The native extension: built once, and installed wherever it is needed.
NATIVE_WHEEL := .venv/native-wheel
NATIVE := .venv/native-installed
NATIVE_SOURCES := $(wildcard native/*.toml native/*.pyi native/src/*.rs native/src/*/*.rs)
WITH_CARGO := PATH="$$PATH:$${CARGO_HOME:-$$HOME/.cargo}/bin"
TEST_TOOLS += $(NATIVE)

.PHONY: native cargo lint-native
native: $(RUNTIME) $(NATIVE)

cargo:
	@$(WITH_CARGO); command -v cargo >/dev/null || { echo "The native extension needs Rust 1.85 or later, with cargo." >&2; exit 1; }

$(NATIVE): $(NATIVE_SOURCES) | $(BIN)/python cargo
	rm -rf $(NATIVE_WHEEL)
	$(WITH_CARGO) $(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir $(NATIVE_WHEEL) ./native
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --force-reinstall $(NATIVE_WHEEL)/*.whl
	touch $@

lint-native: | $(BIN)/python cargo
	cd native && $(WITH_CARGO) cargo fmt --check
	cd native && $(WITH_CARGO) PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --quiet -- --deny warnings
