#!/usr/bin/env bash
# Packs a release build of the three programs, with the README and the licences, into dist/.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --locked --release --workspace --bin cablegram --bin cablegram-api --bin cablegram-dispatcher
release=${CARGO_TARGET_DIR:-target}/release
version=$("$release/cablegram" --version | cut -d ' ' -f 2)
name=cablegram-$version-$(rustc --print host-tuple)

rm -rf "dist/$name"
mkdir -p "dist/$name"
cp "$release"/cablegram{,-api,-dispatcher} README.md LICENSE-APACHE LICENSE-MIT "dist/$name"
tar -C dist -czf "dist/$name.tar.gz" "$name"
rm -r "dist/$name"
echo "dist/$name.tar.gz"
