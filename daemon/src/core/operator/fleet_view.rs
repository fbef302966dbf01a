//! The fleet as the operator's API is shown it, by any agent that has no scheduler.
//!
//! `readings` fills it from what each member reports, and `recollection` from a mobile agent's memory.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use rand::{rngs::SmallRng, seq::IndexedRandom};
use rollcall_api::{
    AgentStatus, ApiError, Counters, Fleet, Lead, Monitor, Reseed, Seat, Setup, Snapshot, Status,
    Steer, Unanswered,
};
use rollcall_net::{
    AgentName,
    message::{AgentId, Answer, Condition, Control, FromOperator, Steering, Totals},
};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Output, Rules, Spec, SpecError};
use tokio::sync::oneshot;

use crate::core::links::Links;

/// For how long `status` lists a member that was dropped.
const DROPPED_MEMORY: Duration = Duration::from_secs(600);

const STEPS_LIMIT: usize = 1000;

pub struct FleetView {
    spec: Spec,
    pace: Pace,
    /// The rules for as many agents as there are rows.
    pub rules: Result<Rules, SpecError>,
    /// In the natural order of names.
    pub rows: Vec<Row>,
    pub dropped: Vec<(AgentName, Instant)>,
    /// Some if the fleet moves. Nobody then sees the whole, and nobody can steer it.
    pub onlooker: Option<Onlooker>,
    pub monitor: Monitor,

    /// Raised with each change of the three fields below.
    serial: u64,
    pub is_halted: bool,
    pub is_paused: bool,
    pub rate: Option<Rate>,
    pub requests: Unanswered,
    pub outbox: Vec<(AgentId, FromOperator)>,
    rng: SmallRng,
}

/// The mobile agent whose memory is shown.
pub struct Onlooker {
    pub name: AgentName,
    pub totals: Totals,
    pub is_alone: bool,
}

pub struct Row {
    pub seat: Seat,
    /// The member's last reading, while there is a link that brings them.
    pub condition: Option<Condition>,
    pub totals: Totals,
    /// In a fleet that moves: how long before that instant the member was last heard of.
    pub age: Option<(Duration, Instant)>,
    /// That of this agent's own link to the member.
    pub round_trip: Option<Duration>,
}

impl Row {
    pub fn new(seat: Seat) -> Self {
        Self { seat, condition: None, totals: Totals::default(), age: None, round_trip: None }
    }

    /// An output counts only if the member can be reached, and runs with the fleet's present size.
    pub fn output(&self, n: usize) -> Option<Output> {
        let has_size =
            self.condition.as_ref().is_none_or(|it| it.n.map(FleetSize::count) == Some(n));
        self.seat.output.filter(|_| self.seat.reachable && has_size)
    }
}

/// Tells namesakes apart. The first to ask for a name keeps it.
pub fn distinct(name: AgentName, id: u64, taken: &mut BTreeSet<AgentName>) -> AgentName {
    if taken.insert(name.clone()) { name } else { name.set_apart(id as u16) }
}

impl FleetView {
    pub fn new(spec: Spec, pace: Pace, rng: SmallRng, now: Instant) -> Self {
        Self {
            rules: Rules::new(&spec, FleetSize::ONE),
            spec,
            pace,
            rows: Vec::new(),
            dropped: Vec::new(),
            onlooker: None,
            monitor: Monitor::new(now),
            serial: 0,
            is_halted: false,
            is_paused: false,
            rate: None,
            requests: Unanswered::default(),
            outbox: Vec::new(),
            rng,
        }
    }

    /// Returns the rows that were there before.
    pub fn set_rows(&mut self, mut rows: Vec<Row>) -> Vec<Row> {
        rows.sort_by(|a, b| a.seat.name.cmp(&b.seat.name));
        if rows.len() != self.rows.len() {
            self.rules =
                Rules::new(&self.spec, FleetSize::new(rows.len()).unwrap_or(FleetSize::ONE));
        }
        std::mem::replace(&mut self.rows, rows)
    }

    pub fn row(&self, id: AgentId) -> Option<&Row> {
        self.rows.iter().find(|row| row.seat.id == id)
    }

    pub fn row_mut(&mut self, id: AgentId) -> Option<&mut Row> {
        self.rows.iter_mut().find(|row| row.seat.id == id)
    }

    pub fn note_round_trips(&mut self, links: &Links) {
        for Row { seat, round_trip, .. } in &mut self.rows {
            *round_trip = links.to(seat.id).map(|_| links.path_to(seat.id).round_trip);
        }
    }

    /// Has the monitor judge all outputs anew.
    pub fn recount(&mut self, now: Instant) {
        if let Ok(rules) = &self.rules {
            let outputs = self.rows.iter().filter_map(|row| row.output(self.rows.len()));
            self.monitor.recount(rules, outputs, now);
        }
    }

    pub fn conclude(&mut self, now: Instant) {
        self.monitor.conclude(self.rows.iter().map(|row| &row.seat), now);
    }

    pub fn answer(&mut self, id: AgentId, request: u64, answer: Answer) {
        if let Some(asker) = self.requests.remove(id, request) {
            _ = asker.send(answer);
        }
    }

    /// The member will not answer, and those who have asked it learn so at once.
    pub fn abandon(&mut self, id: AgentId) {
        self.requests.abandon(id);
        self.outbox.retain(|(to, _)| *to != id);
    }

    pub fn steering(&self) -> FromOperator {
        let paused = self.is_halted || self.is_paused;
        let rate = self.rate.map(Rate::get);
        FromOperator::Steer(Steering { serial: self.serial, paused, rate })
    }

    /// In a fleet that moves, not all could be told. So a fault strikes it while all go on meeting.
    fn resteer(&mut self) {
        if self.onlooker.is_none() {
            self.serial += 1;
            let steering = self.steering();
            self.outbox.extend(self.rows.iter().map(|row| (row.seat.id, steering.clone())));
        }
    }

    /// Why no fault can be injected now.
    fn obstacle(&self) -> Option<String> {
        let is_behind = |row: &Row| row.seat.reachable && row.output(self.rows.len()).is_none();
        match &self.rules {
            Err(problem) => Some(problem.to_string()),
            _ if self.rows.iter().any(is_behind) => {
                Some("agents do not yet agree on the fleet's size; wait a moment".into())
            }
            _ => None,
        }
    }

    fn agent_status(&self, row: &Row, now: Instant) -> AgentStatus {
        let partners = row.condition.iter().flat_map(|it| &it.cannot_reach);
        let live = partners.filter_map(|&id| self.row(id)).filter(|it| it.seat.reachable);
        let is_onlooker = self.onlooker.as_ref().is_some_and(|it| it.name == row.seat.name);
        let age =
            row.age.map(|(age, at)| if is_onlooker { age } else { age.saturating_add(now - at) });
        AgentStatus {
            heard_seconds_ago: age.map(|age| age.as_millis() as f64 / 1e3),
            round_trip_ms: row.round_trip.map(|time| time.as_micros() as f64 / 1e3),
            ..AgentStatus::new(&row.seat, live.map(|it| it.seat.name.clone()).collect())
        }
    }
}

impl Fleet for FleetView {
    fn status(&self, now: Instant) -> Status {
        let (n, pace) = (self.rows.len(), self.rate.map_or(self.pace, Pace::Fixed));
        let fastest = self.rows.iter().map(|row| row.totals.rate).fold(0.0, f64::max);
        let recent = self.dropped.iter().filter(|(_, at)| now - *at < DROPPED_MEMORY);
        let whole = Status {
            setup: Setup::new(&self.spec, self.rules.as_ref().ok()),
            contacts: None,
            seen_by: None,
            n,
            ranked: self.is_ranked(),
            confirmed: self.is_ranked() && self.monitor.is_confirmed(),
            lead: Lead::of(self.rows.iter().map(|row| &row.seat)),
            counters: self.monitor.counters(),
            sampled_ms: Some(Totals::sampling(n).as_millis() as u32),
            rate: Rate::per_second(fastest)
                .filter(|_| pace.is_adaptive())
                .unwrap_or_else(|| pace.rate(n, Duration::MAX)),
            adaptive: pace.is_adaptive(),
            paused: self.is_paused,
            problem: self.obstacle(),
            absent: 0,
            dropped: recent.map(|(name, _)| name.clone()).collect(),
            last_recovery: self.monitor.last_recovery(),
            scheduler_keys: None,
            agents: self.rows.iter().map(|row| self.agent_status(row, now)).collect(),
        };
        let Some(Onlooker { name, totals, is_alone }) = &self.onlooker else { return whole };
        let Totals { applied: meetings, torn, skipped, busy, sent_bytes: bytes, rate } = *totals;
        Status {
            seen_by: Some(name.clone()),
            counters: Counters { meetings, torn, skipped, busy, bytes },
            sampled_ms: None,
            rate: Rate::per_second(rate).unwrap_or(Rate::MAX),
            problem: is_alone.then(|| "no other agent is in range".into()),
            ..whole
        }
    }

    fn is_ranked(&self) -> bool {
        self.rules.is_ok() && self.monitor.is_ranked()
    }

    fn snapshot(&self) -> Result<Snapshot, ApiError> {
        match (self.obstacle(), self.rules.clone()) {
            (None, Ok(rules)) => Ok(Snapshot { rules, seats: self.seats() }),
            (obstacle, _) => Err(ApiError::NotRunning(obstacle.unwrap_or_default())),
        }
    }

    fn seats(&self) -> Vec<Seat> {
        self.rows.iter().map(|row| row.seat.clone()).collect()
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn ask(&mut self, agent: AgentId, control: Control) -> oneshot::Receiver<Answer> {
        let (reply, answer) = oneshot::channel();
        // In a fleet that moves, every row counts as reachable. `recollection` knows better.
        if self.onlooker.is_some() || self.row(agent).is_some_and(|row| row.seat.reachable) {
            let request = self.requests.insert(agent, reply);
            self.outbox.push((agent, FromOperator::Control { request, control }));
        }
        answer
    }

    fn steer(&mut self, steer: Steer) -> Result<(), ApiError> {
        if self.onlooker.is_some() {
            return Err(ApiError::Mobile);
        }
        self.rate = steer.rate.map_or(self.rate, |choice| choice.fixed());
        self.is_paused = steer.pauses().unwrap_or(self.is_paused);
        self.resteer();
        let steps = usize::from(steer.step.unwrap_or(0)).min(STEPS_LIMIT);
        let callers = (0..steps).filter_map(|_| self.rows.choose(&mut self.rng));
        self.outbox.extend(callers.map(|row| (row.seat.id, FromOperator::Step)));
        Ok(())
    }

    fn halt(&mut self) {
        self.is_halted = true;
        self.resteer();
    }

    fn is_drained(&self) -> bool {
        let mut conditions = self.rows.iter().filter_map(|row| row.condition.as_ref());
        conditions.all(|condition| condition.halted_by == Some(self.serial))
    }

    fn resume(&mut self) {
        self.is_halted = false;
        self.resteer();
    }

    /// Agents draw their own partners, so no seed repeats a trial.
    fn reseed(&mut self, _: Reseed) {}
}
