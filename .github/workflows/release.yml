# Publishes archives, an image and the chart for a tag such as v0.2.0.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write
  packages: write

env:
  GH_TOKEN: ${{ github.token }}
  TAG: ${{ github.ref_name }}

jobs:
  draft:
    runs-on: ubuntu-24.04
    timeout-minutes: 5
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Check that the tag is the version
        run: grep --line-regexp --fixed-strings "version = \"${TAG#v}\"" Cargo.toml
      - run: gh release view "$TAG" || gh release create "$TAG" --draft --verify-tag --generate-notes

  build:
    needs: draft
    strategy:
      matrix:
        include:
          - { architecture: amd64, runner: ubuntu-24.04 }
          - { architecture: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Build on Debian 12, so that the archives run with glibc 2.36
        run: docker run --rm --volume "$PWD:/source" --workdir /source rust:1.95-bookworm make dist
      - run: gh release upload "$TAG" dist/*.tar.gz --clobber
      - name: Push an image of the same programs
        run: |
          image=ghcr.io/${GITHUB_REPOSITORY,,}:${TAG#v}-${{ matrix.architecture }}
          make image IMAGE="$image" PROGRAMS=target/release
          docker run --rm "$image" cablegram --version
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker push "$image"

  publish:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Join the two images, and push a chart that names the result
        run: |
          repository=ghcr.io/${GITHUB_REPOSITORY,,} version=${TAG#v}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker buildx imagetools create --tag "$repository:$version" "$repository:$version"-{amd64,arm64}
          sed --in-place "s|repository: cablegram|repository: $repository|" deploy/helm/cablegram/values.yaml
          helm package deploy/helm/cablegram --version "$version" --app-version "$version"
          helm push "cablegram-$version.tgz" "oci://$repository/charts"
      - run: gh release edit "$TAG" --draft=false
