# The everyday commands. Each installs what it needs; `make` alone lists them.

TARGET := $(or $(CARGO_TARGET_DIR),target)

.PHONY: help run test test-latest test-deploy lint advisories upgrade-test bench soak dist image tools test-tools linters servers

help:
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 20

run: servers ## Start everything on loopback, and deliver a first event
	cargo build --locked --workspace --bins
	@exec $(TARGET)/debug/cablegram dev $(ARGS)

test: test-tools ## Run every test, or those that ARGS names
	scripts/test.sh $(ARGS)

test-latest: test-tools ## The same on PostgreSQL 18 and RabbitMQ 4 (needs micromamba)
	scripts/test-latest.sh $(ARGS)

test-deploy: test-tools ## Run the image, and install the chart on a real API server (needs Linux and micromamba)
	scripts/test-deploy.sh $(ARGS)

lint: tools ## Check formatting and dependencies, and run the linters
	scripts/lint.sh

advisories: linters ## Check dependencies for security advisories (needs a network)
	scripts/check-advisories.sh

upgrade-test: servers ## Upgrade from the last release under load, and roll back
	scripts/upgrade-test.sh $(ARGS)

bench: servers ## Measure a release build (ARGS=--help)
	cargo build --locked --release --workspace --bin cablegram --bin cablegram-api --bin cablegram-dispatcher --bin cablegram-bench
	$(TARGET)/release/cablegram-bench $(ARGS)

soak: servers ## Inject random faults under load, and check that no event is lost (ARGS=--help, RELEASE=1)
	cargo build --locked $(if $(RELEASE),--release) --workspace --bin cablegram-api --bin cablegram-dispatcher --bin cablegram-soak
	CABLEGRAM_TEST_PREBUILT=1 $(TARGET)/$(if $(RELEASE),release,debug)/cablegram-soak $(ARGS)

dist: ## Pack the three programs into dist/
	scripts/dist.sh

image: ## Build the container image with Docker, Podman or Buildah (IMAGE=name, PROGRAMS=target/release)
	scripts/image.sh

tools: test-tools linters ## Install everything that the tests and the linters need

test-tools:
	@scripts/install-packages.sh scripts/server-packages.txt scripts/test-packages.txt
	@scripts/install-python.sh
	@scripts/install-node.sh

linters:
	@scripts/install-linters.sh

servers:
	@scripts/install-packages.sh scripts/server-packages.txt
