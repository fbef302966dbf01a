//! Keys, handshakes and links, over real sockets on loopback.

mod handshake;
mod keys;
mod link;
mod support;
mod values;
