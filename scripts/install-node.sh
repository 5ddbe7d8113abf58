#!/usr/bin/env bash
# Brings the tests' npm packages in target/node up to date with node/package-lock.json.
set -euo pipefail
cd "$(dirname "$0")/.."

prefix=target/node
cmp -s scripts/node/package-lock.json $prefix/installed.json && exit

echo "Installing the npm packages of scripts/node/package.json into $prefix"
mkdir -p $prefix
cp scripts/node/package*.json $prefix
npm ci --prefix $prefix --loglevel=error --ignore-scripts --no-audit --no-fund
cp scripts/node/package-lock.json $prefix/installed.json
