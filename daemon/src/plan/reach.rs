//! From seats that are in range, or on the agent's side of a partition, to addresses.

use std::{collections::BTreeSet, time::Duration};

use rollcall_api::plan::{Cast, RangeCue};
use rollcall_net::PacketFilter;

/// Follows a list of [`RangeCue`]s.
#[derive(Default)]
pub struct Range {
    next: usize,
    pub near: BTreeSet<u16>,
}

impl Range {
    /// Says whether anything has changed.
    pub fn advance(&mut self, cues: &[RangeCue], time: Duration) -> bool {
        let before = self.next;
        while self.due(cues).is_some_and(|due| due <= time) {
            let (_, seat, is_near) = cues[self.next];
            _ = if is_near { self.near.insert(seat) } else { self.near.remove(&seat) };
            self.next += 1;
        }
        self.next != before
    }

    pub fn due(&self, cues: &[RangeCue]) -> Option<Duration> {
        cues.get(self.next).map(|&(at_ms, ..)| Duration::from_millis(at_ms))
    }
}

/// Shuts out the seats that are not near and, if the agent `is_apart`, all strangers too.
pub fn narrow(
    filter: &mut PacketFilter,
    cast: &Cast,
    is_near: impl Fn(u16) -> bool,
    is_apart: bool,
) {
    let [mut far, mut near] = [BTreeSet::new(), BTreeSet::new()];
    for (seat, addresses) in (0..=u16::MAX).zip(&cast.addresses) {
        if seat == cast.own_seat || is_near(seat) { &mut near } else { &mut far }.extend(addresses);
    }
    filter.deny(&far, &near);
    if is_apart {
        filter.allow_only(near);
    }
}
