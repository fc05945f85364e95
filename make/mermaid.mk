# Real Mermaid, for the tests that compare what it sees in a diagram with what StreamCPN sees.
MERMAID_VERSION := 11.17.2
JSDOM_VERSION := 26.1.0
MERMAID_HOME := $(CACHE)/mermaid
MERMAID_INSTALLED := $(MERMAID_HOME)/installed-$(MERMAID_VERSION)-$(JSDOM_VERSION)
TEST_TOOLS += mermaid

.PHONY: mermaid
mermaid: $(MERMAID_INSTALLED)

$(MERMAID_INSTALLED):
	@command -v npm >/dev/null || { echo "The notation's tests need Node.js 20 or later, with npm." >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)
	npm install --prefix $(@D) --loglevel error --no-package-lock --ignore-scripts --no-audit --no-fund \
		mermaid@$(MERMAID_VERSION) jsdom@$(JSDOM_VERSION)
	touch $@
