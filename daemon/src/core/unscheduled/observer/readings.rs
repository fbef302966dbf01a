//! The fleet as its members' readings show it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, VecDeque},
    time::{Duration, Instant},
};

use rand::{rngs::SmallRng, seq::IndexedRandom};
use rollcall_api::{
    AgentStatus, ApiError, Ending, Fleet, Lead, Monitor, Reseed, Seat, Setup, Snapshot, Status,
    Steer, Unanswered,
};
use rollcall_net::{
    AgentName,
    message::{
        AgentId, Answer, Condition, Control, FromOperator, LeadReport, Steering, ToOperator, Totals,
    },
};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Output, Rules, SpecError};
use tokio::sync::oneshot;

use crate::{
    FleetRules,
    core::unscheduled::{membership::MEMBERS_LIMIT, view::View},
};

const DROPPED_MEMORY: Duration = Duration::from_secs(600);

pub struct Readings {
    own: FleetRules,
    /// For as many as there are members.
    rules: Result<Rules, SpecError>,
    /// In the natural order of names.
    members: Vec<Member>,
    dropped: Vec<(AgentName, Instant)>,
    /// What has been counted of past members, so that one that returns is not counted twice.
    past_totals: VecDeque<(AgentId, Totals)>,
    monitor: Monitor,
    /// Until all have been heard, or waited for, the monitor is told nothing.
    is_gathered: bool,
    /// Sides of meetings that agents have applied. Two make a meeting.
    sides: u64,

    /// Raised with each change of the three below.
    serial: u64,
    is_halted: bool,
    is_paused: bool,
    rate: Option<Rate>,
    requests: Unanswered,
    rng: SmallRng,
    outbox: Vec<(AgentId, FromOperator)>,
}

struct Member {
    seat: Seat,
    /// Some exactly when the seat is reachable.
    condition: Option<Condition>,
    totals: Totals,
}

impl Member {
    /// An output counts only if it was reached under the fleet's present size.
    fn output(&self, n: usize) -> Option<Output> {
        self.condition.as_ref().filter(|it| it.n.map(FleetSize::count) == Some(n))?.output
    }
}

impl Readings {
    pub fn new(own: FleetRules, rng: SmallRng, now: Instant) -> Self {
        Self {
            rules: Rules::new(&own.spec, FleetSize::ONE),
            own,
            members: Vec::new(),
            dropped: Vec::new(),
            past_totals: VecDeque::new(),
            monitor: Monitor::new(now),
            is_gathered: false,
            sides: 0,
            serial: 0,
            is_halted: false,
            is_paused: false,
            rate: None,
            requests: Unanswered::default(),
            rng,
            outbox: Vec::new(),
        }
    }

    pub fn count_members(&self) -> usize {
        self.members.len()
    }

    pub fn unanswered(&self) -> usize {
        self.requests.count()
    }

    pub fn messages(&mut self) -> Vec<(AgentId, FromOperator)> {
        std::mem::take(&mut self.outbox)
    }

    pub fn is_halted(&self) -> bool {
        self.is_halted
    }

    pub fn enrol(&mut self, view: &View, now: Instant) {
        let mut known: BTreeMap<_, _> = self.members.drain(..).map(|m| (m.seat.id, m)).collect();
        let mut is_same = known.len() == view.n();
        let mut by_id = Vec::from_iter(view.everyone());
        by_id.sort_by_key(|it| Reverse(it.id));
        let first_of_name = BTreeMap::from_iter(by_id.iter().map(|it| (it.name.as_str(), it.id)));
        for identity in view.everyone() {
            let name = if first_of_name[identity.name.as_str()] != identity.id {
                identity.name.set_apart(identity.id.0 as u16)
            } else {
                identity.name.clone()
            };
            let mut member = known.remove(&identity.id).unwrap_or_else(|| {
                is_same = false;
                let seat = Seat {
                    name: name.clone(),
                    id: identity.id,
                    output: None,
                    reachable: false,
                    in_range: None,
                    allows_faults: true,
                    lead: LeadReport::default(),
                };
                Member { seat, condition: None, totals: self.take_past_totals(identity.id) }
            });
            member.seat.name = name;
            self.members.push(member);
        }
        self.members.sort_by(|a, b| a.seat.name.cmp(&b.seat.name));
        for (gone, member) in known {
            self.requests.abandon(gone);
            self.past_totals.push_back((gone, member.totals));
        }
        self.past_totals.drain(..self.past_totals.len().saturating_sub(MEMBERS_LIMIT));
        self.dropped = view.missed.iter().map(|(old, at)| (old.name.clone(), *at)).collect();
        if !is_same {
            self.rules =
                Rules::new(&self.own.spec, FleetSize::new(view.n()).unwrap_or(FleetSize::ONE));
            self.recount(now);
        }
    }

    /// There is a new link to the member.
    pub fn greet(&mut self, id: AgentId) {
        self.outbox.push((id, FromOperator::Steer(self.steering())));
    }

    pub fn hear(&mut self, id: AgentId, message: ToOperator, now: Instant) {
        match message {
            ToOperator::Reading(condition, totals) => {
                self.count(id, totals);
                self.update(id, Some(condition), now);
            }
            ToOperator::Lead(lead) => {
                self.members
                    .iter_mut()
                    .filter(|it| it.seat.id == id)
                    .for_each(|it| it.seat.lead = lead);
            }
            ToOperator::Answer { request, answer } => {
                self.requests.remove(id, request).map(|asker| asker.send(answer));
            }
        }
    }

    pub fn lose(&mut self, id: AgentId, now: Instant) {
        self.requests.abandon(id);
        self.update(id, None, now);
    }

    /// Says whether the readings are fit to be shown.
    pub fn judge(&mut self, is_overdue: bool, now: Instant) -> bool {
        if self.is_gathered {
            self.monitor.conclude(self.members.iter().map(|member| &member.seat), now);
        } else if is_overdue || self.members.iter().all(|member| member.seat.reachable) {
            self.is_gathered = true;
            self.recount(now);
        }
        self.is_gathered
    }

    /// The links are gone, and the steering with them.
    pub fn rest(&mut self) {
        (self.is_gathered, self.is_paused, self.rate) = (false, false, None);
        for member in &mut self.members {
            (member.condition, member.seat.reachable) = (None, false);
        }
    }

    fn get(&self, id: AgentId) -> Option<&Member> {
        self.members.iter().find(|member| member.seat.id == id)
    }

    fn take_past_totals(&mut self, id: AgentId) -> Totals {
        let at = self.past_totals.iter().position(|&(past, _)| past == id);
        at.and_then(|at| self.past_totals.remove(at)).map(|(_, totals)| totals).unwrap_or_default()
    }

    fn count(&mut self, id: AgentId, new: Totals) {
        let Some(member) = self.members.iter_mut().find(|it| it.seat.id == id) else { return };
        let old = std::mem::replace(&mut member.totals, new);
        // Cut to 32 bits, so that no reading can make a total overflow.
        let rise =
            |of: fn(&Totals) -> u64| u32::try_from(of(&new).saturating_sub(of(&old))).unwrap_or(0);
        let torn = u64::from(rise(|it| it.torn));
        let meetings_before = self.sides / 2;
        self.sides += u64::from(rise(|it| it.applied));
        self.monitor.count_meetings(Ending::Whole, self.sides / 2 - meetings_before);
        self.monitor.count_meetings(Ending::Torn, torn);
        self.monitor.count_meetings(Ending::Skipped, rise(|it| it.skipped).into());
        self.monitor.count_busy(rise(|it| it.busy));
        self.monitor.count_bytes(rise(|it| it.sent_bytes));
    }

    fn update(&mut self, id: AgentId, condition: Option<Condition>, now: Instant) {
        let n = self.members.len();
        let Some(member) = self.members.iter_mut().find(|it| it.seat.id == id) else { return };
        let old = member.output(n);
        if let Some(Condition { output, allows_faults, .. }) = condition {
            (member.seat.output, member.seat.allows_faults) = (output, allows_faults);
        }
        (member.seat.reachable, member.condition) = (condition.is_some(), condition);
        if self.is_gathered && self.rules.is_ok() && old != member.output(n) {
            self.monitor.replace(id, old, member.output(n));
            self.monitor.observe(now);
        }
    }

    fn recount(&mut self, now: Instant) {
        if let (Ok(rules), true) = (&self.rules, self.is_gathered) {
            let outputs =
                self.members.iter().filter_map(|member| member.output(self.members.len()));
            self.monitor.recount(rules, outputs, now);
        }
    }

    fn steering(&self) -> Steering {
        let paused = self.is_halted || self.is_paused;
        Steering { serial: self.serial, paused, rate: self.rate.map(Rate::get) }
    }

    fn resteer(&mut self) {
        self.serial += 1;
        let steer = FromOperator::Steer(self.steering());
        self.outbox.extend(self.members.iter().map(|member| (member.seat.id, steer.clone())));
    }

    fn obstacle(&self) -> Option<String> {
        let is_behind = |it: &Member| it.seat.reachable && it.output(self.members.len()).is_none();
        match &self.rules {
            Err(problem) => Some(problem.to_string()),
            _ if self.members.iter().any(is_behind) => {
                Some("agents do not yet agree on the fleet's size; wait a moment".into())
            }
            _ => None,
        }
    }
}

impl Fleet for Readings {
    fn status(&self, now: Instant) -> Status {
        let status = |member: &Member| {
            let partners = member.condition.iter().flat_map(|it| &it.cannot_reach);
            let live = partners.filter_map(|&id| self.get(id)).filter(|it| it.seat.reachable);
            AgentStatus::new(&member.seat, live.map(|it| it.seat.name.clone()).collect())
        };
        let pace = self.rate.map_or(self.own.pace, Pace::Fixed);
        let fastest = self.members.iter().map(|member| member.totals.rate).fold(0.0, f64::max);
        let recent = self.dropped.iter().filter(|(_, at)| now.duration_since(*at) < DROPPED_MEMORY);
        Status {
            setup: Setup::new(&self.own.spec, self.rules.as_ref().ok()),
            contacts: None,
            seen_by: None,
            n: self.members.len(),
            ranked: self.is_ranked(),
            confirmed: self.is_ranked() && self.monitor.is_confirmed(),
            lead: Lead::of(self.members.iter().map(|it| &it.seat)),
            counters: self.monitor.counters(),
            sampled_ms: Some(Totals::sampling(self.members.len()).as_millis() as u32),
            rate: Rate::per_second(fastest)
                .filter(|_| pace.is_adaptive())
                .unwrap_or_else(|| pace.rate(self.members.len(), Duration::MAX)),
            adaptive: pace.is_adaptive(),
            paused: self.is_paused,
            problem: self.obstacle(),
            absent: 0,
            dropped: recent.map(|(name, _)| name.clone()).collect(),
            last_recovery: self.monitor.last_recovery(),
            agents: self.members.iter().map(status).collect(),
        }
    }

    fn is_ranked(&self) -> bool {
        self.is_gathered && self.rules.is_ok() && self.monitor.is_ranked()
    }

    fn snapshot(&self) -> Result<Snapshot, ApiError> {
        match (self.obstacle(), self.rules.clone()) {
            (None, Ok(rules)) => Ok(Snapshot {
                rules,
                seats: self.members.iter().map(|it| it.seat.clone()).collect(),
            }),
            (obstacle, _) => Err(ApiError::NotRunning(obstacle.unwrap_or_default())),
        }
    }

    fn monitor(&mut self) -> &mut Monitor {
        &mut self.monitor
    }

    fn control(&mut self, agent: AgentId, control: Control, answer: oneshot::Sender<Answer>) {
        if self.get(agent).is_some_and(|member| member.seat.reachable) {
            let request = self.requests.insert(agent, answer);
            self.outbox.push((agent, FromOperator::Control { request, control }));
        }
    }

    fn steer(&mut self, steer: Steer) -> Result<(), ApiError> {
        self.rate = steer.rate.map_or(self.rate, |choice| choice.fixed());
        self.is_paused = steer.pauses().unwrap_or(self.is_paused);
        self.resteer();
        let steps = usize::from(steer.step.unwrap_or(0)).min(1000);
        let callers = (0..steps).filter_map(|_| self.members.choose(&mut self.rng));
        self.outbox.extend(callers.map(|member| (member.seat.id, FromOperator::Step)));
        Ok(())
    }

    fn halt(&mut self) {
        self.is_halted = true;
        self.resteer();
    }

    fn is_drained(&self) -> bool {
        let mut conditions = self.members.iter().filter_map(|member| member.condition.as_ref());
        conditions.all(|condition| condition.halted_by == Some(self.serial))
    }

    fn resume(&mut self) {
        self.is_halted = false;
        self.resteer();
    }

    /// Agents draw their own partners, so no seed repeats a trial.
    fn reseed(&mut self, _: Reseed) {}
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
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
        let mut readings = Readings::new(rules, SmallRng::seed_from_u64(1), now);

        for applied in [100, 120] {
            for others in [Vec::new(), vec![other.clone()]] {
                view.replace(me.clone(), others);
                readings.enrol(&view, now);
            }
            readings.count(other.id, Totals { applied, ..Totals::default() });
            assert_eq!(readings.status(now).counters.meetings, applied / 2);
        }
    }
}
