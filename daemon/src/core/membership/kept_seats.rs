//! Members that have stopped with `--keep-rank-for`. Each counts towards n until it is back.
//!
//! All agents must agree on n. So whoever learns of a change tells its peers at once, ahead of any
//! gossip of the goodbye, and a new link is told all.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_net::{
    AgentName, LONGEST_KEPT_RANK,
    message::{AgentId, KeptSeat, ToPeer},
};

use super::table::MEMBERS_LIMIT;
use crate::core::{links::Links, timers::Due};

/// A seat is remembered this long past its time, so that no late word can bring it back.
const AFTERLIFE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct KeptSeats {
    seats: BTreeMap<AgentId, Seat>,
    /// The seats that have changed in this turn.
    news: Vec<AgentId>,
}

struct Seat {
    name: AgentName,
    until: Instant,
    is_over: bool,
}

impl KeptSeats {
    pub fn count(&self) -> usize {
        self.seats.len()
    }

    pub fn kept(&self) -> impl Iterator<Item = (AgentId, &AgentName)> {
        self.seats.iter().filter(|(_, seat)| !seat.is_over).map(|(&id, seat)| (id, &seat.name))
    }

    /// None unless that agent's seat is kept.
    pub fn time_left(&self, id: AgentId, now: Instant) -> Option<Duration> {
        let seat = self.seats.get(&id).filter(|seat| !seat.is_over)?;
        Some(seat.until.saturating_duration_since(now))
    }

    pub fn hear(&mut self, KeptSeat { id, name, time_left }: KeptSeat, now: Instant) {
        let has_room = self.seats.len() < MEMBERS_LIMIT;
        match self.seats.get_mut(&id) {
            Some(seat) if time_left.is_zero() && !seat.is_over => seat.until = now,
            None if has_room => {
                let until = now + time_left.min(LONGEST_KEPT_RANK);
                self.seats.insert(id, Seat { name, until, is_over: time_left.is_zero() });
                self.news.extend((!time_left.is_zero()).then_some(id));
            }
            _ => {}
        }
    }

    pub fn give_up_all(&mut self, now: Instant) {
        self.seats.values_mut().for_each(|seat| seat.until = seat.until.min(now));
    }

    /// Ends the seats whose agents are back, and those whose time is over. Returns the latter.
    pub fn review(
        &mut self,
        is_back: impl Fn(&AgentName) -> bool,
        now: Instant,
    ) -> Vec<(AgentId, AgentName)> {
        self.seats.retain(|_, seat| !seat.is_over || now < seat.until + AFTERLIFE);
        let mut given_up = Vec::new();
        for (&id, seat) in self.seats.iter_mut().filter(|(_, seat)| !seat.is_over) {
            if is_back(&seat.name) {
                // Others must see the return for themselves, or their n would shrink before it grew.
                (seat.is_over, seat.until) = (true, now);
            } else if now >= seat.until {
                seat.is_over = true;
                self.news.push(id);
                given_up.push((id, seat.name.clone()));
            }
        }
        given_up
    }

    pub fn tell(&mut self, links: &mut Links, now: Instant) {
        let news = std::mem::take(&mut self.news);
        if self.seats.is_empty() || news.is_empty() && links.newly_linked.is_empty() {
            return;
        }
        for peer in Vec::from_iter(links.linked().map(|(id, _)| id)) {
            let is_new = links.newly_linked.contains(&peer);
            let told =
                self.seats.iter().filter(|(id, it)| news.contains(id) || is_new && !it.is_over);
            let told = Vec::from_iter(told.map(|(&id, Seat { name, .. })| {
                let time_left = self.time_left(id, now).unwrap_or_default();
                KeptSeat { id, name: name.clone(), time_left }
            }));
            if !told.is_empty() {
                links.tell(peer, ToPeer::KeptSeats(told));
            }
        }
    }

    pub fn due(&self) -> Due {
        self.seats.values().filter(|seat| !seat.is_over).map(|seat| seat.until).min()
    }
}
