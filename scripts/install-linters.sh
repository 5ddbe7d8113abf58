#!/usr/bin/env bash
# Installs pinned versions of cargo-deny and actionlint into target/linters/bin: prebuilt from
# conda-forge if micromamba is on PATH, and otherwise built from source.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo_deny_version=0.19.0
actionlint_version=1.7.12
prefix=$PWD/target/linters

is_installed() {
  local program=$1 version=$2
  [[ $("$prefix/bin/$program" --version 2>/dev/null) == *"$version"* ]]
}

is_installed cargo-deny $cargo_deny_version && is_installed actionlint $actionlint_version && exit

echo "Installing cargo-deny $cargo_deny_version and actionlint $actionlint_version into target/linters"
if command -v micromamba >/dev/null; then
  rm -rf "$prefix"
  micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge \
    "cargo-deny==$cargo_deny_version" "actionlint==$actionlint_version"
elif command -v go >/dev/null; then
  GOBIN=$prefix/bin go install "github.com/rhysd/actionlint/cmd/actionlint@v$actionlint_version"
  cargo install --locked --force --root "$prefix" "cargo-deny@$cargo_deny_version"
else
  echo "That needs micromamba (to download them) or Go (to build them). Install either, and try again:" >&2
  echo "  brew install micromamba" >&2
  echo "  apt-get install golang-go   # Go 1.21 or later" >&2
  exit 1
fi
