#!/usr/bin/env bash
# Builds the container image.
#   IMAGE     its name; by default cablegram:VERSION
#   ENGINE    docker, podman or buildah; by default the first that works
#   PROGRAMS  a directory of programs built for this machine, to use in place of compiling them
set -euo pipefail
cd "$(dirname "$0")/.."

image=${IMAGE:-cablegram:$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)}
for engine in ${ENGINE:-docker podman buildah} ""; do
  [[ $engine ]] && "$engine" info >/dev/null 2>&1 && break
done
if [[ ! $engine ]]; then
  echo "Building the image needs ${ENGINE:-Docker, Podman or Buildah}, installed and running." >&2
  exit 1
fi

if [[ ! ${PROGRAMS:-} ]]; then
  exec "$engine" build --file deploy/Dockerfile --tag "$image" .
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
scripts/image-files.sh "$PROGRAMS" "$work/files"
# A copy, so that Dockerfile.dockerignore does not apply.
cp deploy/Dockerfile "$work"
"$engine" build --file "$work/Dockerfile" --build-arg SOURCE=prebuilt --tag "$image" "$work/files"
