//! A new scheduler waits for the agents of the old one. If it announced each size on the way up,
//! a fleet that was ranked would reset.

use std::time::Instant;

use rollcall_proto::FleetSize;

#[derive(Clone, Copy, Debug)]
pub enum Gathering {
    NotBegun,
    /// Everyone has fallen silent, so most likely it is the scheduler that was away. Once a blank
    /// agent has joined, that is believed only `until` the others should have come too.
    Deserted {
        until: Option<Instant>,
    },
    Awaiting {
        expected: usize,
        until: Instant,
    },
    Over,
}

impl Gathering {
    pub fn is_deserted(self) -> bool {
        matches!(self, Self::Deserted { .. })
    }

    pub fn is_awaiting(self) -> bool {
        matches!(self, Self::Awaiting { .. })
    }

    pub fn may_begin(self) -> bool {
        matches!(self, Self::NotBegun | Self::Deserted { .. })
    }

    /// An agent joins, which may have `claimed` a size for the fleet. Others have `until` to follow.
    pub fn join(&mut self, claimed: Option<FleetSize>, until: Instant) {
        *self = match (*self, claimed.map(FleetSize::count)) {
            (Self::Deserted { until: None }, None) => Self::Deserted { until: Some(until) },
            (Self::NotBegun | Self::Deserted { .. }, Some(expected)) => {
                Self::Awaiting { expected, until }
            }
            (Self::Awaiting { expected, .. }, Some(claimed)) => {
                Self::Awaiting { expected: expected.max(claimed), until }
            }
            (unchanged, _) => unchanged,
        };
    }

    /// Newcomers may make up the number while the old leader is still on its way. So if there are
    /// any, the old fleet has until `last_call` to join.
    pub fn review(&mut self, members: usize, last_call: Option<Instant>, now: Instant) {
        *self = match *self {
            Self::Awaiting { until, .. } if now >= until => Self::Over,
            Self::Awaiting { expected, until } if members >= expected => {
                last_call.map_or(Self::Over, |at| Self::Awaiting { expected, until: until.min(at) })
            }
            Self::Deserted { until: Some(until) } if now >= until => Self::NotBegun,
            unchanged => unchanged,
        };
    }
}
