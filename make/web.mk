.PHONY: browser demo-live images

TEST_TOOLS += browser

# The page tests drive Chromium, and Graphviz reads back what `streamcpn draw` writes as DOT.
browser:
	@missing=; \
	{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null \
		|| missing="$$missing chromium"; \
	command -v dot >/dev/null || missing="$$missing graphviz"; \
	[ -z "$$missing" ] && exit 0; \
	command -v apt-get >/dev/null || { echo "The tests need these on PATH:$$missing" >&2; exit 1; }; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	$$sudo apt-get update -qq && $$sudo env DEBIAN_FRONTEND=noninteractive \
		apt-get install -qq -o DPkg::Lock::Timeout=300 --no-install-recommends $$missing fonts-inter >/dev/null

DEMO_PORT ?= 8080

demo-live: $(RUNTIME)
	@exec $(BIN)/python make/demo_live.py --port $(DEMO_PORT)

images: $(RUNTIME)
	$(BIN)/streamcpn draw fipa-contract-net --output docs/images/contract-net.svg
