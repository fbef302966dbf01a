//! The fleet as this agent's memory has it, for the operator's API. Nobody sees the whole as it is.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use rollcall_api::{
    AgentStatus, ApiError, Counters, Ending, Fleet, Lead, Monitor, Queries, Reseed, Seat, Setup,
    Snapshot, Status, Steer,
};
use rollcall_net::{
    AgentName,
    message::{AgentId, Answer, Control, LeadReport, Obstacle, Totals},
};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Output, Phase, Rules, Spec};
use tokio::sync::oneshot;

use super::{meetings::Meetings, neighbours::Neighbours, operator_links::Request};
use crate::core::participant::Participant;

/// It stops following the memory this long after the last request.
const AWAKE_TIME: Duration = Duration::from_secs(30);

pub struct KnownFleet {
    spec: Spec,
    pace: Pace,
    rules: Option<Rules>,
    /// In the natural order of names, each with when it was last heard of.
    members: Vec<(Seat, Duration)>,
    me: Option<AgentName>,
    totals: Totals,
    is_alone: bool,
    /// That of the memory, and the number of neighbours, when `members` were read.
    version: Option<(u64, usize)>,
    read_at: Instant,
    monitor: Monitor,
    asked_at: Option<Instant>,
    requests: Vec<Request>,
}

impl KnownFleet {
    pub fn new(spec: Spec, pace: Pace, now: Instant) -> Self {
        let (rules, members, me, totals, is_alone, version, asked_at, requests) =
            Default::default();
        let monitor = Monitor::new(now);
        Self {
            spec,
            pace,
            rules,
            members,
            me,
            totals,
            is_alone,
            version,
            read_at: now,
            monitor,
            asked_at,
            requests,
        }
    }

    pub fn is_wanted(&mut self, queries: &Queries, now: Instant) -> bool {
        if queries.are_waiting() || self.monitor.is_in_trial() {
            self.asked_at = Some(now);
        }
        self.asked_at.is_some_and(|at| now - at < AWAKE_TIME)
    }

    pub fn take_requests(&mut self) -> Vec<Request> {
        std::mem::take(&mut self.requests)
    }

    pub fn update(
        &mut self,
        agent: &Participant,
        meetings: &Meetings,
        neighbours: &Neighbours,
        now: Instant,
    ) {
        let version = (meetings.version, neighbours.count());
        let before = self.version.replace(version);
        let rate = meetings.rate(now).get();
        (self.totals, self.is_alone) = (Totals { rate, ..agent.counts.totals }, version.1 == 0);
        if before != Some(version) {
            let members = seats(agent, meetings, neighbours, now);
            let old = std::mem::replace(&mut self.members, members);
            (self.me, self.read_at) = (Some(agent.name.clone()), now);
            // Every agent is taken to meet as often as this one. A review alone counts too, or a
            // hold would never end out of range.
            let own = before.map_or(0, |(before, _)| version.0 - before);
            self.monitor.count_meetings(Ending::Whole, own * self.members.len().div_ceil(2) as u64);
            let place = |(seat, _): &(Seat, _)| (seat.name.clone(), seat.output);
            if !old.iter().map(place).eq(self.members.iter().map(place)) {
                self.recount(now);
            }
        }
        self.monitor.conclude(self.members.iter().map(|(seat, _)| seat), now);
    }

    fn recount(&mut self, now: Instant) {
        self.rules =
            FleetSize::new(self.members.len()).and_then(|n| Rules::new(&self.spec, n).ok());
        let outputs = self.members.iter().filter_map(|(seat, _)| seat.output);
        self.rules.as_ref().inspect(|rules| self.monitor.recount(rules, outputs, now));
    }

    fn seats(&self) -> impl Iterator<Item = &Seat> + Clone {
        self.members.iter().map(|(seat, _)| seat)
    }
}

/// Of several members under one label, the one heard of last is taken for the agent of that name.
fn seats(
    agent: &Participant,
    meetings: &Meetings,
    neighbours: &Neighbours,
    now: Instant,
) -> Vec<(Seat, Duration)> {
    let in_range = neighbours.iter().map(|(_, who, _)| (&who.name, (who.id, who.allows_faults)));
    let in_range =
        BTreeMap::from_iter(in_range.chain([(&agent.name, (agent.id, agent.allows_faults))]));
    let mut members = Vec::from_iter(meetings.members(now));
    members.sort_by_key(|(member, age)| (!member.is_self, *age));
    let (mut seats, mut names) = (Vec::new(), BTreeSet::new());
    for (member, age) in members {
        // A fault may have written any label.
        let label = member.label.parse().unwrap_or_else(|_| AgentName::unknown());
        let name =
            if names.insert(label.clone()) { label } else { label.set_apart(member.id as u16) };
        let near = in_range.get(&name).copied();
        let (id, allows_faults) = near.unwrap_or((AgentId(member.id), true));
        let phase = if member.rank.is_some() { Phase::Settled } else { Phase::Collecting };
        let output = Some(Output { rank: member.rank, phase });
        let in_range = Some(near.is_some());
        let obstacle = (member.priority == 0).then_some(Obstacle::PriorityZero);
        let lead = LeadReport { quorum: None, obstacle };
        seats
            .push((Seat { name, id, output, reachable: true, in_range, allows_faults, lead }, age));
    }
    seats.sort_by(|(a, _), (b, _)| a.name.cmp(&b.name));
    seats
}

impl Fleet for KnownFleet {
    fn status(&self, now: Instant) -> Status {
        let status = |(seat, age): &(Seat, Duration)| {
            let since = if self.me.as_ref() == Some(&seat.name) {
                Duration::ZERO
            } else {
                now - self.read_at
            };
            let heard_seconds_ago = Some(age.saturating_add(since).as_millis() as f64 / 1e3);
            AgentStatus { heard_seconds_ago, ..AgentStatus::new(seat, Vec::new()) }
        };
        let Totals { applied: meetings, torn, skipped, busy, sent_bytes: bytes, rate } =
            self.totals;
        Status {
            setup: Setup::new(&self.spec, self.rules.as_ref()),
            contacts: None,
            seen_by: self.me.clone(),
            n: self.members.len(),
            ranked: self.is_ranked(),
            confirmed: self.monitor.is_confirmed(),
            lead: Lead::of(self.seats()),
            counters: Counters { meetings, torn, skipped, busy, bytes },
            sampled_ms: None,
            rate: Rate::per_second(rate).unwrap_or(Rate::MAX),
            adaptive: self.pace.is_adaptive(),
            paused: false,
            problem: self.is_alone.then(|| "no other agent is in range".into()),
            absent: 0,
            dropped: Vec::new(),
            last_recovery: self.monitor.last_recovery(),
            agents: self.members.iter().map(status).collect(),
        }
    }

    fn is_ranked(&self) -> bool {
        self.monitor.is_ranked()
    }

    fn snapshot(&self) -> Result<Snapshot, ApiError> {
        let starting = || ApiError::NotRunning("this agent has just started; wait a moment".into());
        Ok(Snapshot {
            rules: self.rules.clone().ok_or_else(starting)?,
            seats: self.seats().cloned().collect(),
        })
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn control(&mut self, agent: AgentId, control: Control, answer: oneshot::Sender<Answer>) {
        self.requests.push((agent, control, answer));
    }

    fn steer(&mut self, _: Steer) -> Result<(), ApiError> {
        Err(ApiError::Mobile)
    }

    /// Agents out of range could not be told, so a fault strikes while all go on meeting.
    fn halt(&mut self) {}

    fn is_drained(&self) -> bool {
        true
    }

    fn resume(&mut self) {}

    fn reseed(&mut self, _: Reseed) {}
}
