//! Keys, handshakes and links, over real sockets on loopback.

mod fuzz;
mod gossip;
mod handshake;
mod keys;
mod link;
mod mutate;
mod support;
mod values;
