#!/usr/bin/env bash
# Checks formatting and runs the linter of each language.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo fmt --all --check
cargo clippy --locked --workspace --all-targets -- -D warnings

shellcheck .ci/run scripts/*.sh

target/venv/bin/ruff check --no-cache .
target/venv/bin/ruff format --no-cache --check .
