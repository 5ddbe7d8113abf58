#!/usr/bin/env bash
# Tests an upgrade from the last release to this checkout, and the rollback.
set -euo pipefail
cd "$(dirname "$0")/.."

# The last release. Change it here, and only here, after each release.
release=55087eece537b078e9190ed5c9b5b69c40345374

usage() {
  cat <<END
Usage: scripts/upgrade-test.sh [--old-programs DIR]

Tests an upgrade from the last release (${release:0:7}) to this checkout, and the rollback.

  --old-programs DIR  Use the release's three programs in DIR, in place of building them
END
}

target=${CARGO_TARGET_DIR:-target}
[[ $target == /* ]] || target=$PWD/$target
work=$target/upgrade-test
cache=$work/$release
old_programs=$cache/bin

case "$#:${1:-}" in
  0:) ;;
  2:--old-programs) old_programs=$(cd "$2" && pwd) ;;
  1:-h | 1:--help) usage && exit ;;
  *) usage >&2 && exit 2 ;;
esac

# Each cached directory gets its name only when complete, so an interrupted run leaves none.
extract_release() {
  if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
    echo "The last release, commit $release, is not in this checkout's history." >&2
    echo "In a shallow clone, run: git fetch --unshallow" >&2
    exit 1
  fi
  rm -rf "$cache/partial"
  mkdir -p "$cache/partial"
  git archive "$release" | tar -x -C "$cache/partial"
  mv "$cache/partial" "$cache/source"
}

# The release gets a target directory of its own: in a shared one, Cargo takes a crate of one
# version for the same crate of the other. Third-party crates are copied in to save compiling
# them, and Cargo builds again any whose version, features or compiler differ.
build_release() {
  echo "Building the release ${release:0:7}, once."
  local build=$cache/build
  rm -rf "$build" "$cache/partial"
  mkdir -p "$build/debug/deps" "$cache/partial"
  cp -pR "$target/debug/.fingerprint" "$target/debug/build" "$build/debug"
  rm -rf "$build"/debug/{.fingerprint,build}/cablegram*
  find "$target/debug/deps" -maxdepth 1 -name 'lib*' ! -name 'libcablegram*' \
    -exec sh -c 'cp -p "$@" "$0"' "$build/debug/deps" {} +

  CARGO_INCREMENTAL=0 cargo build --locked --manifest-path "$cache/source/Cargo.toml" \
    --target-dir "$build" --workspace --bin cablegram --bin cablegram-api --bin cablegram-dispatcher
  mv "$build"/debug/cablegram{,-api,-dispatcher} "$cache/partial"
  mv "$cache/partial" "$cache/bin"
  rm -rf "$build"
}

# Writes the rustdoc pages of cablegram-core, from the checkout $1 to the directory $2.
document_core() {
  rm -rf "$work/rustdoc/doc" "$2"
  cargo doc --quiet --locked --no-deps --manifest-path "$1/Cargo.toml" \
    --target-dir "$work/rustdoc" --package cablegram-core
  mv "$work/rustdoc/doc/cablegram_core" "$2"
}

[[ -d $cache/source ]] || extract_release
cargo build --locked --workspace --bins
[[ -d $old_programs ]] || build_release
document_core "$cache/source" "$work/old-core"
document_core . "$work/new-core"

echo "Upgrading from ${release:0:7} to this checkout."
CABLEGRAM_TEST_PREBUILT=1 exec "$target/debug/cablegram-upgrade-test" \
  --old-programs "$old_programs" --old-source "$cache/source" \
  --old-core-docs "$work/old-core" --new-core-docs "$work/new-core"
