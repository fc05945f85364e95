.PHONY: schemas

schemas: $(RUNTIME)
	$(BIN)/python -m streamcpn.topology.schemas schemas
