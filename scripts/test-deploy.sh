#!/usr/bin/env bash
# Tests the image, the chart and the manifests. Arguments go to `cargo test`.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh scripts/deploy-packages.txt
scripts/install-conda.sh "$PWD/target/deploy-tools" \
  kubernetes-helm=4 kubernetes-server=1.34 kubernetes-client=1.34 etcd=3 traefik=3 docker-compose=5

# The operators' own definitions of the resources that we render.
mkdir -p target/crds
missing=()
while read -r path; do
  file=target/crds/${path##*/}
  [[ -s $file ]] && continue
  # One failure is enough to know that there is no network.
  if ((${#missing[@]} == 0)) && curl --fail --silent --show-error --max-time 30 \
    --output target/crd.partial "https://raw.githubusercontent.com/$path"; then
    mv target/crd.partial "$file"
  else
    missing+=("${path##*/}")
  fi
done <scripts/crds.txt
if ((${#missing[@]})) && [[ ${REQUIRE_SCHEMAS:-} ]]; then
  echo "Could not download ${missing[*]}" >&2
  exit 1
fi

RUST_TEST_THREADS=2 scripts/test.sh --test deploy "$@"
if ((${#missing[@]})); then
  echo "schemas SKIPPED: ${missing[*]} could not be downloaded, so any fields passed for those kinds" >&2
fi
