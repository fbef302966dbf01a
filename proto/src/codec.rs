//! The one binary encoding, for states and for messages. It is the same on every architecture.

use bincode::config::{Config, standard};
use serde::{Serialize, de::DeserializeOwned};

/// No legal state encodes to more than this.
pub const STATE_LIMIT_BYTES: usize = 16 << 20;

/// The largest value that decodes: a state and an envelope around it.
pub const LIMIT_BYTES: usize = STATE_LIMIT_BYTES + 4096;

/// Bytes that are not the encoding of the expected type.
#[derive(Debug, thiserror::Error)]
#[error("malformed bytes: {0}")]
pub struct Malformed(String);

/// Without a limit, bincode allocates whatever a length prefix claims.
fn config() -> impl Config {
    standard().with_limit::<LIMIT_BYTES>()
}

pub fn encode<T: Serialize>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_onto(value, &mut bytes);
    bytes
}

pub fn encode_onto<T: Serialize>(value: &T, bytes: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, bytes, config())
        .expect("plain data always encodes into memory");
}

/// Decodes exactly `bytes`. The limit does not bound nesting, so `T` must not be recursive.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Malformed> {
    match bincode::serde::decode_from_slice(bytes, config()) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        Ok((_, used)) => Err(Malformed(format!("{} bytes are left over", bytes.len() - used))),
        Err(error) => Err(Malformed(error.to_string())),
    }
}
