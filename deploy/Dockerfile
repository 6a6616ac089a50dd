# From the project's root: docker build -f deploy/Dockerfile -t oddsmith:0.1.0 .
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --bin oddsmith

FROM debian:bookworm-slim
RUN useradd --uid 10001 oddsmith && install -d -o oddsmith -m 0700 /data
COPY --from=build /source/target/release/oddsmith /usr/local/bin/
USER 10001
ENV ODDSMITH_DATA_DIR=/data ODDSMITH_LOG_FORMAT=json
VOLUME /data
EXPOSE 7411
ENTRYPOINT ["oddsmith"]
CMD ["serve", "--listen", "0.0.0.0:7411"]
