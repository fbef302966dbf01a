//! How large a state can grow.

use super::tree::Edge;
use crate::{Depth, FleetSize, STATE_LIMIT_BYTES, SpecError};

/// H, if every legal state fits the limit at that depth.
pub fn checked_depth(depth: Depth, n: FleetSize) -> Result<u8, SpecError> {
    let depth = match depth {
        Depth::Fixed(depth) => depth,
        Depth::Log => ceil_log2(n.get().into()) as u8,
    };
    let fits = |depth: u8| state_limit_bytes(n, depth) <= STATE_LIMIT_BYTES as u64;
    match (0..=depth).take_while(|&depth| fits(depth)).last() {
        Some(fits) if fits < depth => Err(SpecError::TooDeep { n, depth, fits }),
        _ => Ok(depth),
    }
}

pub fn ceil_log2(value: u64) -> u32 {
    value.next_power_of_two().ilog2()
}

/// The size of a full roster and of a tree that holds every path without a repeated name.
pub fn state_limit_bytes(n: FleetSize, depth: u8) -> u64 {
    const FIXED_FIELDS_BYTES: u64 = 64;
    const NAME_BYTES: u64 = 9;
    let n = u64::from(n.get());
    let (mut level, mut edges) = (1u64, 0u64);
    for ancestors in 1..=u64::from(depth) {
        level = level.saturating_mul(n.saturating_sub(ancestors));
        edges = edges.saturating_add(level);
    }
    edges
        .saturating_mul(Edge::ENCODED_LIMIT_BYTES as u64)
        .saturating_add(FIXED_FIELDS_BYTES + n * NAME_BYTES)
}
