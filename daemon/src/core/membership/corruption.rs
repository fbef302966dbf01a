//! The fault `membership`: a list of members as a bad memory might have it.

use std::net::SocketAddr;

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_net::message::{AgentId, Identity, Liveness, Record};

use super::{table::Departure, view::View};

/// Each member is kept, missing, dead or elsewhere, and some are made up, so that n is wrong.
///
/// A false address is another member's, so that nothing is sent to a host outside the fleet.
pub fn false_records(view: &View, rng: &mut impl Rng) -> Vec<Record> {
    let addrs = Vec::from_iter(view.everyone().map(|member| member.addr));
    let any_addr = |rng: &mut _| -> SocketAddr { *addrs.choose(rng).unwrap_or(&view.me.addr) };
    let alive = |member| Record { member, incarnation: 0, liveness: Liveness::Alive };
    let mut records = Vec::new();
    for member in &view.others {
        let life = member.life.saturating_add(rng.random_range(0..3));
        records.extend(match rng.random_range(0..4) {
            0 => Some(alive(member.clone())),
            1 => None,
            2 => Some(Departure::Silence.record(Identity { life, ..member.clone() })),
            _ => Some(alive(Identity { life, addr: any_addr(rng), ..member.clone() })),
        });
    }
    let kept = records.iter().filter(|record| Departure::of(record).is_none()).count();
    let made_up = rng.random_range(1..=3);
    for _ in 0..made_up + usize::from(kept + made_up == view.others.len()) {
        let (name, id) = (view.me.name.set_apart(rng.random()), AgentId(rng.random()));
        records.push(alive(Identity { name, id, addr: any_addr(rng), life: 0 }));
    }
    records
}
