//! The real binary over real sockets.
//!
//! A failed test shows each command that it ran, with its seed, and what its processes logged.
//! `TEST_SEED=7 cargo test --test fleet` tries another seed.

#![allow(clippy::unwrap_used)]

mod access;
#[cfg(target_os = "linux")]
mod applications;
mod campaign;
mod coins;
mod collect;
mod contacts;
mod demo;
mod doctor;
mod errors;
#[cfg(target_os = "linux")]
mod events;
#[cfg(target_os = "linux")]
mod experiment;
mod faults;
mod files;
#[cfg(target_os = "linux")]
mod guards;
mod health;
mod help;
#[cfg(target_os = "linux")]
mod host;
mod impair;
mod init;
mod keys;
mod lead;
mod membership;
#[cfg(target_os = "linux")]
mod mobile;
mod openapi;
mod pairs;
#[cfg(target_os = "linux")]
mod processes;
mod ranking;
mod recovery;
mod report;
mod search;
#[cfg(target_os = "linux")]
mod sick_hosts;
#[cfg(target_os = "linux")]
mod soak;
mod study;
mod support;
mod systemd;
mod unscheduled;
mod up;
mod watching;
