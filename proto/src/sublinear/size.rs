//! How large a state can grow, and so which depths run in which form.

use super::{history::Form, tree::Edge};
use crate::{Depth, FleetSize, STATE_LIMIT_BYTES, SpecError, spec::SHARED_AGENTS_LIMIT};

/// H and the form of the trees. They are copied wherever every legal one fits the state's limit,
/// and otherwise shared, up to depth `log` and `shared_limit` agents.
pub fn choose_form(depth: Depth, n: FleetSize, shared_limit: u16) -> Result<(u8, Form), SpecError> {
    let log = ceil_log2(n.get().into()) as u8;
    let depth = match depth {
        Depth::Fixed(depth) => depth,
        Depth::Log => log,
    };
    let fits = |&depth: &u8| state_limit_bytes(n, depth) <= STATE_LIMIT_BYTES as u64;
    let copied = (0..=depth).take_while(fits).last().unwrap_or(0);
    let shared = if n.get() <= shared_limit { log } else { 0 };
    if depth == copied {
        Ok((depth, Form::Copied))
    } else if depth <= shared {
        Ok((depth, Form::Shared { spare_meetings: 4 * n.count().pow(2) }))
    } else {
        Err(SpecError::TooDeep { n, depth, fits: copied.max(shared) })
    }
}

/// Fails if only the simulator can hold such trees, and real agents cannot.
pub fn check_for_agents(depth: Depth, n: FleetSize) -> Result<(), SpecError> {
    choose_form(depth, n, SHARED_AGENTS_LIMIT).map(drop)
}

pub fn is_shared(depth: Depth, n: FleetSize) -> bool {
    matches!(choose_form(depth, n, SHARED_AGENTS_LIMIT), Ok((_, Form::Shared { .. })))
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
