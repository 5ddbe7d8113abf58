#!/usr/bin/env bash
# Brings the environment in $1 up to date with the conda-forge packages that follow it.
set -euo pipefail
prefix=$1
shift

[[ $(cat "$prefix/installed.txt" 2>/dev/null) == "$*" ]] && exit
if ! command -v micromamba >/dev/null; then
  echo "This target needs micromamba, to install from conda-forge: $*" >&2
  exit 1
fi
echo "Installing into $prefix: $*"
rm -rf "$prefix"
micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$@"
echo "$*" >"$prefix/installed.txt"
