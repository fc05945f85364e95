# What tests/helm needs, fetched once into the cache. Helm and promtool on PATH are used as they are.
HELM_VERSION := v4.3.2
HELM_CACHE := $(CACHE)
BUILT_HELM := $(HELM_CACHE)/helm-$(HELM_VERSION)/helm
UNPACKED_PROMTOOL := $(HELM_CACHE)/promtool/promtool
SCHEMA_TOOLS := $(HELM_CACHE)/schema-tools
IMAGE_PACKAGES := $(HELM_CACHE)/image-packages

HELM := $(or $(shell command -v helm),$(BUILT_HELM))
PROMTOOL := $(or $(shell command -v promtool),$(UNPACKED_PROMTOOL))
TEST_TOOLS += helm-tools

.PHONY: helm-tools schema-tools image-packages requirements-image
helm-tools: $(HELM) $(PROMTOOL) schema-tools image-packages

$(BUILT_HELM):
	@command -v go >/dev/null || { echo "The chart's tests need helm, or go to build it." >&2; exit 1; }
	GOBIN=$(@D) go install helm.sh/helm/v4/cmd/helm@$(HELM_VERSION)

# Unpacked, not installed: installing the package would start a Prometheus server.
$(UNPACKED_PROMTOOL):
	@command -v apt-get >/dev/null || { echo "The alert rules' tests need promtool on PATH." >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)/package
	cd $(@D)/package && { apt-get download -qq prometheus || { apt-get update -qq && apt-get download -qq prometheus; }; }
	dpkg-deb --extract $(@D)/package/prometheus_*.deb $(@D)/package
	mv $(@D)/package/usr/bin/promtool $@
	rm -rf $(@D)/package

# Apart from .venv, whose click is too old for them.
schema-tools:
	@cmp -s tests/helm/requirements.txt $(SCHEMA_TOOLS)/requirements.txt || { \
	  $(PYTHON) -m venv --clear $(SCHEMA_TOOLS) \
	  && $(SCHEMA_TOOLS)/bin/pip install --quiet --disable-pip-version-check -r tests/helm/requirements.txt \
	  && cp tests/helm/requirements.txt $(SCHEMA_TOOLS); }

# The image's dependencies and no others, for the tests that run the wheel.
image-packages: | $(BIN)/python
	@{ $(BIN)/python --version; cat requirements-image.txt; } | cmp -s - $(IMAGE_PACKAGES)/installed || { \
	  rm -rf $(IMAGE_PACKAGES) \
	  && $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps \
	       --target $(IMAGE_PACKAGES) -r requirements-image.txt \
	  && { $(BIN)/python --version; cat requirements-image.txt; } > $(IMAGE_PACKAGES)/installed; }

# Pins the newest versions that pyproject.toml allows.
requirements-image:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && $(PYTHON) -m venv "$$scratch" \
	&& "$$scratch/bin/pip" install --quiet --disable-pip-version-check --no-compile . \
	&& { echo '# What the image holds. `make requirements-image` writes this file.'; \
	     "$$scratch/bin/pip" freeze --exclude streamcpn; } > requirements-image.txt
