# The peers have environments of their own: pm4py is under the AGPL, and Quix Streams pins other versions.
BENCH_TOOLS := $(CACHE)
BENCH_PIP := -m pip install --quiet --disable-pip-version-check
STREAMS_PEER := benchmarks/peers/kafka-streams

.PHONY: bench bench-tools

bench: bench-tools
	$(BENCH_TOOLS)/bench/bin/python -m benchmarks $(BENCH_ARGS)

bench-tools: native $(BENCH_TOOLS)/streams/Peer.class
	$(PYTHON) -m venv $(BENCH_TOOLS)/bench
	$(BENCH_TOOLS)/bench/bin/python $(BENCH_PIP) --editable . pm4py==2.7.23.11 snakes confluent-kafka matplotlib psutil uvloop
	$(BENCH_TOOLS)/bench/bin/python $(BENCH_PIP) --force-reinstall $(NATIVE_WHEEL)/*.whl
	$(PYTHON) -m venv $(BENCH_TOOLS)/quix
	$(BENCH_TOOLS)/quix/bin/python $(BENCH_PIP) quixstreams==3.28.1 msgspec

$(BENCH_TOOLS)/streams/Peer.class: $(wildcard $(STREAMS_PEER)/*)
	mvn -q -B -f $(STREAMS_PEER)/pom.xml dependency:copy-dependencies -DoutputDirectory=$(@D)/lib
	rm -rf $(STREAMS_PEER)/target
	javac -cp '$(@D)/lib/*' -d $(@D) $(STREAMS_PEER)/*.java
