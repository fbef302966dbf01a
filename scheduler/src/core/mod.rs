//! All of the scheduler's decisions. It is handed events and the time, and touches no socket.
//!
//! Meetings are drawn in one series. Each agent is sent its own in that order, so many run at once
//! and yet the result is that of the series. Their reports are judged in that order too.

mod gathering;
mod membership;
mod operator;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use rollcall_api::{Ending, Journal, Monitor, Unanswered};
use rollcall_net::{
    AgentName, KeyIds, Revision,
    message::{AgentId, Order, Outcome, Session, Step, Task, ToAgent, ToScheduler},
};
use rollcall_pace::{Crashes, Path, Timing};
use rollcall_proto::{Draw, FleetSize, Rules, Side, SpecError};

use self::gathering::Gathering;
pub use self::membership::Admission;
use crate::{
    Config,
    members::{Members, SeatedAgent},
    pacer::Pacer,
    pairing::Pairing,
    pending::{Entry, Fate, Part, Pending},
};

/// While so many entries wait to be judged, no change outside a meeting is added.
const CHANGES_LIMIT: Step = 1 << 16;

pub struct Core {
    /// The scheduler's own, for `status` to show.
    pub keys: Option<KeyIds>,
    config: Config,
    session: Session,
    members: Members,
    gathering: Gathering,
    /// The slowest path to any agent.
    pub slowest: Path,
    crashes: Crashes,
    /// Since when ranks have been kept for absent agents, while those present lack a ranking.
    stuck_since: Option<Instant>,
    /// Agents that run with another n than they were told, and are to be told again.
    misinformed: BTreeSet<AgentId>,
    /// What the agents were last told to run.
    rules: Option<Rules>,
    /// Why the fleet's size has no rules, if so.
    problem: Option<SpecError>,
    /// The agents are not told of another size before this.
    next_announcement: Instant,
    /// Every agent has taken up the rules once the steps before this one are judged.
    adopted_by: Step,

    pairing: Pairing,
    pacer: Pacer,
    pending: Pending,
    monitor: Monitor,
    journal: Journal,
    /// When the last of the changes judged so far was reported.
    changed_at: Instant,
    /// The agents have told of a change, and the fleet has not been ranked for a hold since.
    has_news: bool,

    is_halted: bool,
    gate: Gate,
    /// While an operator has paused the meetings: how many more may take place.
    steps_left: Option<u64>,
    requests: Unanswered,
    outbox: Vec<(AgentId, ToAgent)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Gate {
    Open,
    OpenForTrial,
    Closed,
}

impl Core {
    pub fn new(config: Config, session: Session, now: Instant) -> Self {
        Self {
            keys: None,
            session,
            members: Members::default(),
            gathering: Gathering::NotBegun,
            slowest: Path::default(),
            crashes: Crashes::new(config.timing, config.drop_after),
            stuck_since: None,
            misinformed: BTreeSet::new(),
            rules: None,
            problem: None,
            next_announcement: now,
            adopted_by: 0,
            pairing: Pairing::new(config.contacts.clone(), config.seed),
            pacer: Pacer::new(config.pace, now),
            pending: Pending::default(),
            monitor: Monitor::new(now),
            journal: Journal::new("scheduler".parse().expect("a plain name"), session.0, now),
            changed_at: now,
            has_news: true,
            is_halted: false,
            gate: Gate::Open,
            steps_left: None,
            requests: Unanswered::default(),
            outbox: Vec::new(),
            config,
        }
    }

    pub fn timing(&self) -> Timing {
        self.config.timing
    }

    /// For how long the agent may be quiet before it is probed.
    pub fn quiet_for(&self, id: AgentId) -> Duration {
        let limited = self.members.get(id).map(|member| member.spacing.quiet());
        self.config.timing.heartbeat_among(self.members.len()).max(limited.unwrap_or_default())
    }

    /// Call this at every tick, once each agent has been [located](Self::locate).
    pub fn follow_links(&mut self, slowest: Path) {
        (self.slowest, self.pacer.spacing) = (slowest, self.members.widest_spacing());
        self.pacer.queueing = slowest.queueing();
    }

    /// The oldest wire on which an agent can run this fleet's protocol, once `joiner` is in it.
    pub fn needed_revision(&self, joiner: &AgentName) -> Revision {
        let size = self.members.len() + usize::from(self.members.named(joiner).is_none());
        let n = self.config.fixed_n.or(FleetSize::new(size)).unwrap_or(FleetSize::ONE);
        Revision::needed_at(&self.config.spec, n)
    }

    /// How many entries each of its tables holds.
    pub fn sizes(&self) -> Vec<(&'static str, usize)> {
        vec![
            ("members", self.members.len()),
            ("pending meetings per agent", self.pending.meetings() as usize / self.size().max(1)),
            ("restarts", self.crashes.count()),
            ("unanswered requests", self.requests.count()),
        ]
    }

    pub fn hear(&mut self, agent: AgentId, message: ToScheduler, now: Instant) {
        match message {
            ToScheduler::Reports(reports) => {
                for report in reports {
                    self.pending.file(agent, report, now);
                }
            }
            ToScheduler::Answer { request, answer } => self.answered(agent, request, answer, now),
            ToScheduler::Spacing(spacing) => {
                if let Some(member) = self.members.get_mut(agent) {
                    member.spacing = spacing.bounded();
                }
            }
            ToScheduler::Keys(keys) => {
                if let Some(member) = self.members.get_mut(agent) {
                    member.seat.keys = Some(keys);
                }
            }
            ToScheduler::Size(n) => self.check_size(agent, n),
            ToScheduler::Changed(output, lead) => {
                if let Some(member) = self.members.get_mut(agent) {
                    member.seat.lead = lead;
                }
                // Its next report has the output too.
                if self.pending.next_step() - self.pending.first_step() < CHANGES_LIMIT {
                    self.note_output(agent, output, now);
                }
                self.pacer.quicken(now);
            }
        }
    }

    /// Does all that is due. Returns when to call again, if time alone will make more due.
    pub fn advance(&mut self, now: Instant) -> Option<Instant> {
        self.review_membership(now);
        while let Some(entry) = self.pending.pop() {
            self.judge(&entry);
        }
        if self.is_in_step() && self.monitor.conclude(self.members.seats(), now) {
            self.pairing.end_trial();
            if self.gate == Gate::OpenForTrial {
                self.gate = Gate::Closed;
            }
        }
        if let Some(present) = FleetSize::new(self.members.len()) {
            self.pairing.resize(present);
        }
        self.keep_pace(now);
        let (n, out) = (self.may_meet()?.count(), self.pending.meetings());
        let at_most = self.horizon().min(self.steps_left.unwrap_or(u64::MAX));
        let count = self.pacer.take(n, out, at_most, now);
        self.steps_left = self.steps_left.map(|left| left - count);
        for _ in 0..count {
            let draw = self.pairing.draw()?;
            self.order(draw);
        }
        self.pacer.next_due(n)
    }

    /// Only what a real corruption would also show may count as news: see [`Self::judge`].
    fn keep_pace(&mut self, now: Instant) {
        if self.has_news {
            self.pacer.quicken(now);
            // No hurry can rank a fleet that lacks an agent.
            let is_whole = self.members.reachable().count() == self.size();
            self.has_news = is_whole && !(self.is_in_step() && self.monitor.is_confirmed());
        }
    }

    /// What is to be sent, in order.
    pub fn messages(&mut self) -> impl Iterator<Item = (AgentId, ToAgent)> {
        self.post_tasks();
        self.outbox.drain(..)
    }

    fn post_tasks(&mut self) {
        for member in self.members.members_mut().iter_mut().filter(|m| !m.outbox.is_empty()) {
            self.outbox.push((member.seat.id, ToAgent::Tasks(std::mem::take(&mut member.outbox))));
        }
    }

    /// Among how many agents to draw, unless no meeting may start.
    fn may_meet(&self) -> Option<FleetSize> {
        let is_free = !self.is_halted && self.gate != Gate::Closed && self.steps_left != Some(0);
        let has_pair = self.members.reachable().nth(1).is_some();
        FleetSize::new(self.members.len()).filter(|_| is_free && has_pair && self.is_assembled())
    }

    /// A repeatable trial orders no meeting past the end of its hold, since that would change
    /// the states from which the next trial starts. A silent protocol has no hold, and no need.
    /// Nor does it order one past its cutoff, so that it is given up where the simulator does.
    fn horizon(&self) -> u64 {
        let Some(rules) = self.rules.as_ref().filter(|_| self.gate == Gate::OpenForTrial) else {
            return u64::MAX;
        };
        let confirmation = (rules.hold() > 0).then(|| self.monitor.meetings_until_confirmed());
        let end = confirmation.into_iter().chain(self.monitor.meetings_until_cutoff()).min();
        end.map_or(u64::MAX, |end| end.saturating_sub(self.pending.meetings()))
    }

    /// Where the member is that was drawn. A file's agents may not all have joined.
    fn seat_of(&self, drawn: usize) -> Option<usize> {
        match self.pairing.names() {
            Some(names) if names.len() > self.members.len() => self.members.seat_of(&names[drawn]),
            _ => Some(drawn),
        }
    }

    fn order(&mut self, Draw { initiator, responder, coin }: Draw) {
        let Some((initiator, responder)) = self.seat_of(initiator).zip(self.seat_of(responder))
        else {
            return self.monitor.count_meetings(Ending::Skipped, 1);
        };
        // Two blank agents would take places at the front, and one of them the lead.
        let is_new = |seat: usize| self.members.is_newcomer(seat);
        if is_new(initiator) && is_new(responder) && self.members.has_senior() {
            return;
        }
        let Ok([a, b]) = self.members.members_mut().get_disjoint_mut([initiator, responder]) else {
            return;
        };
        if !(a.seat.reachable && b.seat.reachable) {
            return self.monitor.count_meetings(Ending::Skipped, 1);
        }
        let now_ms = self.pairing.now_ms();
        let keeps_time = self.rules.as_ref().is_some_and(Rules::keeps_time);
        let parts = [a.seat.id, b.seat.id].map(Part::awaiting);
        let step = self.pending.push(Entry::Meeting(parts, now_ms));
        let tell = |member: &mut SeatedAgent, partner, side| {
            let order = Order { partner, side, coin };
            let elapsed_ms = now_ms.saturating_sub(std::mem::replace(&mut member.told_ms, now_ms));
            let task =
                if keeps_time { Task::MeetAfter(order, elapsed_ms) } else { Task::Meet(order) };
            member.outbox.push((step, task));
        };
        tell(a, b.agent_addr(), Side::Initiator);
        tell(b, a.agent_addr(), Side::Responder);
    }

    fn judge(&mut self, entry: &Entry) {
        if let Some(ending) = entry.ending() {
            self.monitor.count_meetings(ending, 1);
            self.pacer.finished_one();
        }
        if let Entry::Meeting(_, at_ms) = *entry {
            self.monitor.schedule_ms = at_ms;
        }
        let mut has_changed = false;
        for (index, part) in entry.parts().iter().enumerate() {
            let Fate::Reported(report, at) = part.fate else { continue };
            self.monitor.count_bytes(report.sent_bytes);
            let Some(member) = self.members.get_mut(part.agent) else { continue };
            match (entry.parts().get(index ^ 1), report.outcome) {
                (Some(partner), Outcome::Unreachable) => {
                    _ = member.unanswered.insert(partner.agent)
                }
                (Some(partner), Outcome::Applied) => {
                    member.unanswered.remove(&partner.agent);
                    member.is_newcomer = false;
                }
                _ => {}
            }
            // An operator's overwrite is judged here too, but is no news until a meeting shows it.
            if entry.ending().is_some() {
                let shown = std::mem::replace(&mut member.shown, report.output);
                self.has_news |= shown != report.output || shown.is_none_or(|o| o.rank.is_none());
            }
            let old = member.output();
            member.seat.output = report.output;
            if old != member.output() {
                self.monitor.replace(part.agent, old, member.output());
                (has_changed, self.changed_at) = (true, self.changed_at.max(at));
            }
        }
        if has_changed {
            self.monitor.observe(self.changed_at);
        }
    }
}
