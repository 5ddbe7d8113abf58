#!/usr/bin/env bash
# Checks formatting and dependencies, and runs the linter of each language.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo fmt --all --check
cargo clippy --locked --workspace --all-targets -- -D warnings
cargo clippy --locked --workspace --test deploy -- -D warnings
# --workspace selects the same features as every other build, so no dependency is compiled twice.
cargo build --locked --workspace --bin import-check
"${CARGO_TARGET_DIR:-target}/debug/import-check"

target/linters/bin/cargo-deny --locked check licenses bans sources
scripts/check-advisories.sh --skip-if-offline

shellcheck .ci/run scripts/*.sh examples/*/*.sh
target/linters/bin/actionlint .github/workflows/*.yml

target/venv/bin/ruff check --no-cache .
target/venv/bin/ruff format --no-cache --check --exclude '*.md' .
target/venv/bin/mypy --strict --cache-dir target/mypy docs/snippets examples

if ! cmp -s scripts/eslint/package-lock.json target/eslint/installed.json; then
  mkdir -p target/eslint
  cp scripts/eslint/package*.json target/eslint
  npm ci --prefix target/eslint --silent --ignore-scripts --no-audit --no-fund
  cp scripts/eslint/package-lock.json target/eslint/installed.json
fi
cp scripts/eslint/eslint.config.mjs target/eslint
target/eslint/node_modules/.bin/eslint --config target/eslint/eslint.config.mjs '{crates,docs}/**/*.js'
