KAFKA_PORT ?= 9092
TEST_TOOLS += kafka-jars

.PHONY: kafka kafka-jars chaos

kafka: $(RUNTIME)
	$(BIN)/python -m streamcpn.broker.local $(KAFKA_PORT)

# Tests that restart a broker, or give it certificates, run one from the jars even where Docker runs.
kafka-jars: $(RUNTIME)
	$(BIN)/python -m streamcpn.broker.local --fetch-only

chaos: $(DEV) native kafka-jars
	$(BIN)/python -m tests.support.chaos $(CHAOS_ARGS)
