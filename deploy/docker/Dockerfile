# The build that needs only Docker. From the repository's root:
#
#     docker build -f deploy/docker/Dockerfile -t rollcall .
#
# build-image takes the last stage alone, and brings its own binary.
ARG RUST_IMAGE=rust:1.95-bookworm
FROM ${RUST_IMAGE} AS build
WORKDIR /src
COPY . .
RUN binary=$(deploy/build-static "$(dpkg --print-architecture)") \
    && deploy/docker/lay-out "$binary" /image

FROM scratch
COPY --from=build /image/program/ /
COPY --from=build --chown=65532:65532 /image/writable/ /
USER 65532:65532
WORKDIR /work
# Both daemons answer on this address, and `rollcall health` finds them by it.
ENV PATH=/bin ROLLCALL_HTTP=0.0.0.0:7480
EXPOSE 7400/udp 7480/tcp
HEALTHCHECK --interval=10s --timeout=5s CMD ["rollcall", "health"]
ENTRYPOINT ["rollcall"]
CMD ["--help"]
