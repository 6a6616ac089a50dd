//! The product as users meet it: real processes, sockets, shared libraries and files.

mod access;
mod benchmarks;
mod commands;
mod daemon;
mod die;
mod durability;
mod flags;
mod gates;
mod harness;
mod limits;
mod log_endings;
mod log_rewards;
mod logs;
mod opaque;
mod plugins;
mod restores;
mod seeds;
mod stores;
mod tables;
mod workers;

#[allow(missing_docs, unreachable_pub, clippy::all)]
mod proto {
    tonic::include_proto!("oddsmith.v1");
}
