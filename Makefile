# The everyday commands. Each installs what it needs; `make` alone lists them.

TARGET := $(or $(CARGO_TARGET_DIR),target)

.PHONY: help run test lint bench soak dist servers tools

help:
	@sed -n 's/^\([a-z]*\):.*## /make \1\t/p' Makefile

run: servers ## Start everything on loopback, and deliver a first event
	cargo build --locked --workspace --bins
	@exec $(TARGET)/debug/cablegram dev $(ARGS)

test: tools ## Run every test, or those that ARGS names
	scripts/test.sh $(ARGS)

lint: tools ## Check formatting, and run the linters
	scripts/lint.sh

bench: servers ## Measure a release build (ARGS=--help)
	cargo build --locked --release --workspace --bin cablegram-api --bin cablegram-dispatcher --bin cablegram-bench
	$(TARGET)/release/cablegram-bench $(ARGS)

soak: servers ## Publish through a random mix of faults, and count the losses (ARGS=--help)
	cargo build --locked --workspace --bins
	CABLEGRAM_TEST_PREBUILT=1 $(TARGET)/debug/cablegram-soak $(ARGS)

dist: ## Pack the three programs into dist/
	scripts/dist.sh

servers:
	@scripts/install-packages.sh scripts/server-packages.txt

tools:
	@scripts/install-packages.sh scripts/server-packages.txt scripts/test-packages.txt
	@scripts/install-python.sh
