//! The meetings of an agent that moves, and what its memory says after them.
//!
//! A meeting is a call with the caller's state, and an answer with the other's. Each side applies
//! its half as soon as it has the other's state. Under `muster` no half needs the other, so nobody
//! is ever busy, and nobody waits for a neighbour that has just gone out of range.

use std::time::{Duration, Instant};

use bytes::Bytes;
use rand::{RngExt, rngs::SmallRng};
use rollcall_api::journal::Exit;
use rollcall_net::{
    AgentName,
    message::{AgentId, Exchange, Session, ToNeighbour},
};
use rollcall_proto::{
    Coin, Constant, FleetSize, Memory, Parting, Rank, RosterEntry, Rules, Seed, Side, Spec,
};

use super::{
    agenda::Agenda, call_timer::CallTimer, headcount::Headcount, meetings::Meetings, roll::Roll,
    thrift::forget_after,
};
use crate::{
    FleetRules,
    core::links::{InRange, Links, Neighbours},
};

/// A fleet's size and a rank in it.
pub type Place = (Option<u16>, Option<u16>);

/// Among agents that are all linked up, news of each gets to all within so many calls.
const CALLS_TO_SPREAD: u32 = 8;

pub struct Exchanges {
    spec: Spec,
    pub timer: CallTimer,
    /// An agent that has met nobody for this long reviews its memory alone.
    review_interval: Duration,
    /// The members in the memory, the agent itself first. Their ages are as of `read_at`.
    members: Vec<RosterEntry>,
    read_at: Instant,
    /// How often the members have been read.
    pub readings: u64,
    headcount: Headcount,
    pub roll: Roll,
    rng: SmallRng,
}

impl Exchanges {
    pub fn new(spec: Spec, rules: &FleetRules, seed: Seed, rng: SmallRng, now: Instant) -> Self {
        Self {
            spec,
            timer: CallTimer::new(rules.pace, seed, Session(0), now),
            review_interval: rules.profile.beacon_interval(),
            members: Vec::new(),
            read_at: now,
            readings: 0,
            headcount: Headcount::default(),
            roll: Roll::default(),
            rng,
        }
    }

    /// The members, each with how long ago it was last heard of.
    pub fn members(&self, now: Instant) -> impl Iterator<Item = (&RosterEntry, Duration)> {
        self.members.iter().map(move |member| {
            let age = Duration::from_millis(member.age_ms).saturating_add(now - self.read_at);
            (member, if member.is_self { Duration::ZERO } else { age })
        })
    }

    /// Within this time, the agent should have news of every member that its links lead to.
    pub fn time_to_spread(&self, links: &Links, now: Instant) -> Duration {
        let calls =
            CALLS_TO_SPREAD * self.timer.interval(now).max(2 * links.limited_meeting_interval());
        calls
            .min(self.timer.forget_after.map_or(calls, |time| time / 3))
            .max(2 * self.review_interval)
    }

    /// An agent that has just started and found nobody yet has no n.
    pub fn place(&self, agenda: &Agenda) -> Place {
        let n = self.members.len() as u16;
        let rank = agenda.output().and_then(|it| it.rank).map(Rank::get).filter(|&it| it <= n);
        (Some(n).filter(|&n| n > 1 || rank.is_some()), rank)
    }

    /// Whether no more than half of the members have been heard of within half of `--forget-after`.
    /// So an agent says `stale` well before a larger side can forget it, and give its rank away.
    pub fn is_stale(&self) -> bool {
        let (n, recent_ms) = (self.members.len(), self.constant(Constant::ForgetAfter) / 2);
        let heard = self.members.iter().filter(|member| member.age_ms <= recent_ms).count();
        2 * heard <= n || n == 1 && self.constant(Constant::MostNames) > 1
    }

    /// Applies our `side` of a meeting. Returns the answer, if the neighbour has called.
    pub fn hear(
        &mut self,
        side: Side,
        theirs: &Exchange,
        neighbour: &mut InRange,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) -> Option<Exchange> {
        self.timer.hear_news(theirs.calm, now);
        meetings.age_memory(now);
        let answer = (side == Side::Responder)
            .then(|| self.our_half(neighbour.who.id, meetings, links, now));
        if answer.is_some() {
            neighbour.is_due = false;
        } else if let Some(called_at) = neighbour.called_at.take() {
            self.timer.note_length(now - called_at, links.path_to(neighbour.who.id).least);
        }
        // If more time has passed here than there since its last state, this one was held up.
        let clocks = (meetings.stopwatch.total_ms(now), theirs.clock_ms);
        let (ours_before, theirs_before) = neighbour.clocks_ms.replace(clocks).unwrap_or(clocks);
        let held_up_ms =
            (clocks.0 - ours_before).saturating_sub(clocks.1.saturating_sub(theirs_before));
        (neighbour.heard_at, neighbour.state) = (now, theirs.state.clone());

        if let Some(memory) = meetings.agenda.signed_memory() {
            let under_way_ms = self.timer.one_way_ms() + held_up_ms;
            memory.meet_late(side, &theirs.state, Coin(self.rng.random()), under_way_ms);
        }
        meetings.counts.totals.applied += 1;
        self.note_change(meetings, now);
        answer
    }

    /// A neighbour has stopped, and `state` is the last that it sent.
    pub fn hear_goodbye(
        &mut self,
        (name, state): (AgentName, Bytes),
        keep_rank_for: Option<Duration>,
        meetings: &mut Meetings,
        now: Instant,
    ) {
        let Some(memory) = meetings.agenda.memory() else { return };
        let theirs = Memory::read(memory.rules(), state.into()).members();
        let id = theirs.first().map_or(0, |itself| itself.id);
        match keep_rank_for {
            Some(time) => self.roll.pause(name, id, time, now),
            None => self.part_with(name, id, Exit::Goodbye, meetings, now),
        }
    }

    fn part_with(
        &mut self,
        name: AgentName,
        id: u64,
        exit: Exit,
        meetings: &mut Meetings,
        now: Instant,
    ) {
        if let Some(memory) = meetings.agenda.memory() {
            memory.part_with(name.as_str(), Parting::Goodbye { id });
        }
        self.roll.exit = Some((name, exit));
        self.review(meetings, now);
        self.roll.exit = None;
    }

    /// Forgets those who are overdue, and deals the ranks to the rest.
    pub fn review(&mut self, meetings: &mut Meetings, now: Instant) {
        meetings.age_memory(now);
        meetings.agenda.meet_nobody();
        self.note_change(meetings, now);
    }

    /// Makes the calls that are due, and returns when more will be.
    pub fn advance(
        &mut self,
        neighbours: &mut Neighbours,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) -> Instant {
        if let Some((name, id)) = self.roll.take_overdue(&self.members, now) {
            self.part_with(name, id, Exit::NotBack, meetings, now);
        }
        if now >= self.read_at + self.review_interval {
            self.review(meetings, now);
            self.timer.check_forgetting(&links.budget);
        }
        let calm = self.timer.calm(now);
        let may_call = |it: &InRange, links: &Links| {
            it.called_at.is_none() && links.may_meet(it.who.id, calm, now)
        };
        let is_free = |it: &&InRange| may_call(it, links) && !it.is_due && it.has_met();
        let free = Vec::from_iter(neighbours.in_range.values().filter(is_free).map(|it| it.who.id));
        let is_paced_call_due = now >= self.timer.due && !free.is_empty();
        let drawn = if is_paced_call_due { self.timer.choose(&free, now) } else { None };
        for (id, neighbour) in &mut neighbours.in_range {
            if may_call(neighbour, links) && (neighbour.is_due || drawn == Some(id)) {
                (neighbour.called_at, neighbour.is_due) = (Some(now), false);
                meetings.age_memory(now);
                let call = ToNeighbour::Call(self.our_half(*id, meetings, links, now));
                links.tell(*id, call);
                links.probe(*id);
            }
        }
        let next_review = self.read_at + self.review_interval;
        if free.is_empty() { next_review } else { next_review.min(self.timer.due) }
    }

    /// Reads the members anew. What an operator has changed is no news until a meeting shows it.
    pub fn read_memory(&mut self, meetings: &mut Meetings, now: Instant) {
        meetings.age_memory(now);
        let agenda = &mut meetings.agenda;
        self.members = agenda.signed_memory().map(|it| it.members()).unwrap_or_default();
        self.read_at = now;
        self.readings += 1;
        // Here the rules' n only sizes the faults. It is at least 2, since with 1 the agent would
        // lead before it had looked round.
        let n = self.members.len().max(2).min(self.constant(Constant::MostNames) as usize);
        if let Some(n) = FleetSize::new(n).filter(|&n| agenda.n() != Some(n))
            && let Ok(rules) = Rules::new(&self.spec, n)
        {
            agenda.adopt(&rules);
            self.timer.forget_after = forget_after(&rules);
        }
    }

    /// The priority or the claim has changed outside a meeting.
    pub fn take_up_news(&mut self, meetings: &mut Meetings, now: Instant) {
        self.timer.hurry(now);
        self.note_change(meetings, now);
    }

    fn note_change(&mut self, meetings: &mut Meetings, now: Instant) {
        let before = std::mem::take(&mut self.members);
        self.read_memory(meetings, now);
        // Most meetings of a recovery change nothing for this agent, but something in its roster.
        let place = |member: &RosterEntry| (member.id, member.rank);
        if !before.iter().map(place).eq(self.members.iter().map(place)) {
            self.timer.resize(self.members.len(), now);
            let forget_after = Duration::from_millis(self.constant(Constant::ForgetAfter));
            self.roll.compare(&before, &self.members, forget_after);
        }
        self.headcount.check(&self.members, self.constant(Constant::MostNames) as usize, now);
        self.timer.note_output(meetings.agenda.output(), now);
        meetings.count_output(now);
    }

    /// What is to be sent `to` that neighbour now.
    fn our_half(
        &self,
        to: AgentId,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) -> Exchange {
        let state = meetings.agenda.signed_state();
        links.budget.state_bytes = state.len();
        links.note_meeting(to, now);
        Exchange { state, calm: self.timer.calm(now), clock_ms: meetings.stopwatch.total_ms(now) }
    }

    fn constant(&self, letter: Constant) -> u64 {
        self.spec.overrides.get(&letter).copied().unwrap_or_default().into()
    }
}
