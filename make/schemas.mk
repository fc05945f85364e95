ASYNCAPI_SPECS_VERSION := 6.11.1
ASYNCAPI_INSTALLED := $(CACHE)/asyncapi/installed-$(ASYNCAPI_SPECS_VERSION)
TEST_TOOLS += asyncapi-spec kcat

.PHONY: schemas asyncapi-spec kcat

schemas: $(RUNTIME)
	$(BIN)/python -m streamcpn.topology.schemas schemas

# AsyncAPI's own JSON Schema, which schemas/asyncapi.yaml is held against.
asyncapi-spec: $(ASYNCAPI_INSTALLED)

$(ASYNCAPI_INSTALLED):
	@command -v npm >/dev/null || { echo "The schemas' tests need Node.js, with npm." >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)
	npm install --prefix $(@D) --loglevel error --no-package-lock --ignore-scripts --no-audit --no-fund \
		@asyncapi/specs@$(ASYNCAPI_SPECS_VERSION)
	touch $@

# The tutorial's commands use it.
kcat:
	@command -v kcat >/dev/null && exit 0; \
	command -v apt-get >/dev/null || { echo "The tutorial's test needs kcat on PATH." >&2; exit 1; }; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	$$sudo apt-get update -qq && $$sudo env DEBIAN_FRONTEND=noninteractive \
		apt-get install -qq -o DPkg::Lock::Timeout=300 --no-install-recommends kcat >/dev/null
