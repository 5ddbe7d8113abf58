#!/usr/bin/env bash
# Runs the tests against one PostgreSQL and RabbitMQ. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --locked --workspace --bins
cargo test --locked --workspace --no-run --quiet

export CABLEGRAM_TEST_PREBUILT=1
# The black-box tests mostly wait, so run more threads than there are cores.
export RUST_TEST_THREADS=${RUST_TEST_THREADS:-4}

tests=(cargo test --locked --workspace --no-fail-fast "$@")
if [[ ${CABLEGRAM_TEST_DATABASE_URL:-} && ${CABLEGRAM_TEST_AMQP_URL:-} ]]; then
  exec "${tests[@]}"
fi
exec "${CARGO_TARGET_DIR:-target}/debug/with-dev-servers" "${tests[@]}"
