# One image with all three programs, and no base image. `make image` builds it.

ARG BUILDER=docker.io/library/rust:1.95-slim-trixie
# The stage that has the files: `compiled`, or `prebuilt` if the context is image-files.sh's output.
ARG SOURCE=compiled

FROM ${BUILDER} AS compiled
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --locked --release --package cablegram \
    && scripts/image-files.sh target/release /files

FROM scratch AS prebuilt
COPY . /files

FROM ${SOURCE} AS source

FROM scratch
COPY --from=source /files /
ENV PATH=/usr/local/bin \
    CABLEGRAM_LISTEN=0.0.0.0:8080 \
    CABLEGRAM_OPS_LISTEN=0.0.0.0:9090
EXPOSE 8080 9090
USER 65532:65532
CMD ["cablegram-api"]
