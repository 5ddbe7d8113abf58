# One image with all three programs. From the repository's root:
#   docker build --file deploy/Dockerfile --tag cablegram:0.1.0 .

FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --locked --release --package cablegram \
    && mkdir /programs \
    && cp target/release/cablegram target/release/cablegram-api target/release/cablegram-dispatcher /programs

# The C library and the public certificate authorities, with no shell or package manager.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /programs /usr/local/bin
ENV CABLEGRAM_LISTEN=0.0.0.0:8080 \
    CABLEGRAM_OPS_LISTEN=0.0.0.0:9090
EXPOSE 8080 9090
USER 65532:65532
CMD ["cablegram-api"]
