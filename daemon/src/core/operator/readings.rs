//! Shows a fleet whose members can all be reached: each is dialled, and reports on itself.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    net::{Ipv4Addr, SocketAddr},
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::{Ending, Queries, Seat};
use rollcall_net::message::{AgentAddr, AgentId, Condition, ToOperator, Totals};

use super::{
    fleet_view::{FleetView, Row, distinct},
    observer::Observer,
};
use crate::{
    FleetRules,
    core::{
        event::{Event, Purpose},
        links::Links,
        membership::{MEMBERS_LIMIT, View},
        timers::Due,
    },
};

/// The first request waits at most this long for every member's first reading, and on slow paths
/// for so many answers more.
const GATHERING: Duration = Duration::from_secs(3);

const GATHERING_ANSWERS: u32 = 6;

const LONGEST_TICK: Duration = Duration::from_millis(250);

pub struct Readings {
    pub observer: Observer,
    /// None while the observer sleeps.
    awake_since: Option<Instant>,
    /// Until all have been heard, or waited for, the monitor is told nothing.
    is_gathered: bool,
    /// The version of the view that the rows are of.
    view_version: Option<u64>,
    /// When members without a link are dialled next.
    next_tick: Instant,
    /// What has been counted of past members, so that one that returns is not counted twice.
    past_totals: VecDeque<(AgentId, Totals)>,
    /// Sides of meetings that agents have applied. Two make a meeting.
    sides: u64,
}

impl Readings {
    pub fn new(rules: &FleetRules, rng: SmallRng, now: Instant) -> Self {
        Self {
            observer: Observer::new(FleetView::new(rules.spec.clone(), rules.pace, rng, now)),
            awake_since: None,
            is_gathered: false,
            view_version: None,
            next_tick: now,
            past_totals: VecDeque::new(),
            sides: 0,
        }
    }

    pub fn handle(&mut self, event: Event, links: &mut Links, now: Instant) {
        let Some(event) = self.observer.handle(event, links, now) else { return };
        let fleet = &mut self.observer.fleet;
        match event {
            Event::Dialled(Purpose::Observed(id), ..) => {
                fleet.outbox.push((id, fleet.steering()));
                self.next_tick = now;
            }
            Event::FromObserved(id, _, ToOperator::Reading(condition, totals)) => {
                self.count(id, totals);
                self.update(id, Some(condition), now);
            }
            Event::FromObserved(id, _, ToOperator::Lead(lead)) => {
                if let Some(row) = fleet.row_mut(id) {
                    row.seat.lead = lead;
                }
            }
            Event::FromObserved(id, _, ToOperator::Spare(has_spare)) => {
                if let Some(row) = fleet.row_mut(id) {
                    row.seat.has_spare = Some(has_spare);
                }
            }
            Event::FromObserved(id, _, ToOperator::Keys(keys)) => {
                if let Some(row) = fleet.row_mut(id) {
                    row.seat.keys = Some(keys);
                }
            }
            Event::Closed(Purpose::Observed(id), ..) => self.update(id, None, now),
            _ => {}
        }
    }

    /// Answers the queries, and returns when to be called again. Our own socket is `bound` there.
    pub fn serve(
        &mut self,
        queries: &mut Queries,
        view: &View,
        bound: SocketAddr,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        if !self.observer.is_awake(queries, links, now) {
            if self.awake_since.take().is_some() {
                self.rest();
            }
            return None;
        }
        let awake_for = now - *self.awake_since.get_or_insert(now);
        // A fault may overwrite this agent's own members, and must still reach all its targets.
        if !self.observer.fleet.is_halted && self.view_version != Some(view.version) {
            self.enrol(view, now);
            self.observer.hang_up(|id| id != view.me.id && view.get(id).is_none(), links);
            self.next_tick = now;
        }
        if now >= self.next_tick {
            let me = AgentAddr { id: links.me, addr: on_this_host(bound) };
            let members = view.others.iter().map(|it| it.agent_addr()).chain([me]);
            self.observer.dial(members, links, now);
            self.observer.fleet.note_round_trips(links);
            self.next_tick = now + links.timing.heartbeat.min(LONGEST_TICK);
        }
        let fleet = &mut self.observer.fleet;
        if self.is_gathered {
            fleet.conclude(now);
        } else if awake_for >= GATHERING + GATHERING_ANSWERS * links.usual_path().answer_time()
            || fleet.rows.iter().filter(|row| row.seat.reachable).count() >= view.n()
        {
            self.is_gathered = true;
            fleet.recount(now);
        }
        if self.is_gathered {
            queries.run(fleet, now);
        }
        self.observer.flush(links);
        Some(self.next_tick)
    }

    /// Gives each member of the view a row, and keeps the rows of those that had one.
    fn enrol(&mut self, view: &View, now: Instant) {
        self.view_version = Some(view.version);
        let old_rows = std::mem::take(&mut self.observer.fleet.rows);
        let mut known = BTreeMap::from_iter(old_rows.into_iter().map(|row| (row.seat.id, row)));
        let mut members = Vec::from_iter(view.everyone().map(|it| (it.id, &it.name)));
        members.extend(view.absent.iter().map(|(id, name)| (*id, name)));
        members.sort_by_key(|&(id, _)| id);
        let is_same =
            known.len() == members.len() && members.iter().all(|(id, _)| known.contains_key(id));
        let (mut rows, mut names) = (Vec::new(), BTreeSet::new());
        for (id, name) in members {
            let mut row = known.remove(&id).unwrap_or_else(|| Row {
                totals: self.take_past_totals(id),
                ..Row::new(Seat::new(name.clone(), id))
            });
            row.seat.name = distinct(name.clone(), id.0, &mut names);
            row.seat.reachable &= view.absent.iter().all(|(absent, _)| *absent != id);
            rows.push(row);
        }
        self.past_totals.extend(known.into_iter().map(|(gone, row)| (gone, row.totals)));
        self.past_totals.drain(..self.past_totals.len().saturating_sub(MEMBERS_LIMIT));

        let fleet = &mut self.observer.fleet;
        fleet.set_rows(rows);
        fleet.dropped = view.missed.iter().map(|(old, at)| (old.name.clone(), *at)).collect();
        if !is_same && self.is_gathered {
            fleet.recount(now);
        }
    }

    /// The links are gone, and the steering with them.
    fn rest(&mut self) {
        (self.is_gathered, self.view_version) = (false, None);
        let fleet = &mut self.observer.fleet;
        (fleet.is_paused, fleet.rate) = (false, None);
        for row in &mut fleet.rows {
            (row.condition, row.seat.reachable) = (None, false);
        }
    }

    fn take_past_totals(&mut self, id: AgentId) -> Totals {
        let at = self.past_totals.iter().position(|&(past, _)| past == id);
        at.and_then(|at| self.past_totals.remove(at)).map(|(_, totals)| totals).unwrap_or_default()
    }

    fn count(&mut self, id: AgentId, new: Totals) {
        let Some(row) = self.observer.fleet.row_mut(id) else { return };
        let old = std::mem::replace(&mut row.totals, new);
        // A rise past 32 bits is ignored, so that no reading can make a total overflow.
        let rise = |old: u64, new: u64| u32::try_from(new.saturating_sub(old)).unwrap_or(0);
        let meetings_before = self.sides / 2;
        self.sides += u64::from(rise(old.applied, new.applied));
        let monitor = &mut self.observer.fleet.monitor;
        monitor.count_meetings(Ending::Whole, self.sides / 2 - meetings_before);
        monitor.count_meetings(Ending::Torn, rise(old.torn, new.torn).into());
        monitor.count_meetings(Ending::Skipped, rise(old.skipped, new.skipped).into());
        monitor.count_busy(rise(old.busy, new.busy));
        monitor.count_bytes(rise(old.sent_bytes, new.sent_bytes));
    }

    /// With no `condition`, the member can no longer be reached.
    fn update(&mut self, id: AgentId, condition: Option<Condition>, now: Instant) {
        let fleet = &mut self.observer.fleet;
        let n = fleet.rows.len();
        let Some(row) = fleet.row_mut(id) else { return };
        let old = row.output(n);
        if let Some(Condition { output, allows_faults, .. }) = condition {
            (row.seat.output, row.seat.allows_faults) = (output, allows_faults);
        }
        (row.seat.reachable, row.condition) = (condition.is_some(), condition);
        let new = row.output(n);
        if self.is_gathered && fleet.rules.is_ok() && old != new {
            fleet.monitor.replace(id, old, new);
            fleet.monitor.observe(now);
        }
    }
}

/// Our own agent may not know its address yet, or may give one that only others can use.
fn on_this_host(bound: SocketAddr) -> SocketAddr {
    if bound.ip().is_unspecified() { (Ipv4Addr::LOCALHOST, bound.port()).into() } else { bound }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rollcall_api::Fleet;
    use rollcall_net::message::Identity;
    use rollcall_pace::Profile;

    use super::*;

    #[test]
    fn the_meetings_of_a_member_that_returns_are_counted_once() {
        let [me, other] = [1, 2].map(|id| {
            let (name, addr) = (format!("a{id}").parse().unwrap(), ([127, 0, 0, 1], id).into());
            Identity { name, id: AgentId(id.into()), addr, life: 0 }
        });
        let (now, mut view) = (Instant::now(), View::alone(me.clone()));
        let rules = FleetRules::muster(Profile::Lan);
        let mut readings = Readings::new(&rules, SmallRng::seed_from_u64(1), now);

        for applied in [100, 120] {
            for others in [Vec::new(), vec![other.clone()]] {
                view.replace(me.clone(), others);
                readings.enrol(&view, now);
            }
            readings.count(other.id, Totals { applied, ..Totals::default() });
            assert_eq!(readings.observer.fleet.status(now).counters.meetings, applied / 2);
        }
    }
}
