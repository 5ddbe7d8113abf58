#!/usr/bin/env bash
# Checks the dependencies against RustSec's security advisories. With --skip-if-offline, a database
# that cannot be fetched is not an error. A finding always is.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo_deny=target/linters/bin/cargo-deny

if ! fetch_output=$($cargo_deny fetch db 2>&1); then
  echo "$fetch_output" >&2
  [[ ${1:-} == --skip-if-offline ]] || exit 1
  echo "advisories SKIPPED: the database could not be fetched" >&2
  exit
fi
$cargo_deny --locked check --disable-fetch advisories
