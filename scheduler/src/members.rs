//! Who is in the fleet.

use std::{
    collections::{BTreeSet, HashMap, VecDeque},
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::{AgentStatus, Seat, push_bounded};
use rollcall_net::{
    AgentName,
    message::{AgentAddr, AgentId, Step, Task, ToAgent},
};
use rollcall_pace::{Path, Spacing};
use rollcall_proto::Output;

use crate::FLEET_LIMIT;

/// Status goes on naming so many dropped agents, for so long.
const DROPPED_LIMIT: usize = 256;
const DROPPED_MEMORY: Duration = Duration::from_secs(600);

/// An agent that holds a seat, with all that the scheduler keeps for it.
#[derive(Debug)]
pub struct SeatedAgent {
    pub seat: Seat,
    pub addr: SocketAddr,
    /// Some exactly when the seat is not reachable.
    pub lost_at: Option<Instant>,
    /// It has stopped, and has asked that its rank be kept until then.
    pub kept_until: Option<Instant>,
    /// Its output after its last meeting.
    pub shown: Option<Output>,
    /// It is blank, and is to take its place from one that has one.
    pub is_newcomer: bool,
    /// Partners that did not answer at the last try.
    pub unanswered: BTreeSet<AgentId>,
    /// The schedule's time that it has been told of.
    pub told_ms: u64,
    /// The way to it, and how rarely its limit on sending lets it meet.
    pub path: Path,
    pub spacing: Spacing,
    /// Tasks not yet sent.
    pub outbox: Vec<(Step, Task)>,
}

impl SeatedAgent {
    pub fn new(seat: Seat, addr: SocketAddr, told_ms: u64) -> Self {
        Self {
            seat,
            addr,
            lost_at: None,
            kept_until: None,
            shown: None,
            is_newcomer: false,
            unanswered: BTreeSet::new(),
            told_ms,
            path: Path::default(),
            spacing: Spacing::default(),
            outbox: Vec::new(),
        }
    }

    /// What the monitor counts for this member.
    pub fn output(&self) -> Option<Output> {
        self.seat.output.filter(|_| self.seat.reachable)
    }

    pub fn agent_addr(&self) -> AgentAddr {
        AgentAddr { id: self.seat.id, addr: self.addr }
    }
}

/// Members in the natural order of their names, so that seats do not depend on who joined first.
#[derive(Debug, Default)]
pub struct Members {
    members: Vec<SeatedAgent>,
    /// Only looked up, so its order decides nothing.
    seats: HashMap<AgentId, usize>,
    dropped: VecDeque<(AgentName, Instant)>,
    /// It was removed while it had rank 1, and the others have yet to be told.
    gone_leader: Option<AgentName>,
    /// Likewise, those that had another rank or none.
    gone_followers: VecDeque<AgentName>,
}

impl Members {
    pub fn outputs(&self) -> impl Iterator<Item = Output> {
        self.members.iter().filter_map(SeatedAgent::output)
    }

    pub fn members_mut(&mut self) -> &mut [SeatedAgent] {
        &mut self.members
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn seats(&self) -> impl Iterator<Item = &Seat> + Clone {
        self.members.iter().map(|member| &member.seat)
    }

    pub fn reachable(&self) -> impl Iterator<Item = AgentId> {
        self.seats().filter(|seat| seat.reachable).map(|seat| seat.id)
    }

    /// What satisfies every agent that can be reached.
    pub fn widest_spacing(&self) -> Spacing {
        let reachable = self.members.iter().filter(|member| member.seat.reachable);
        reachable.map(|member| member.spacing).fold(Spacing::default(), Spacing::widest)
    }

    pub fn is_newcomer(&self, seat: usize) -> bool {
        self.members.get(seat).is_some_and(|member| member.is_newcomer)
    }

    pub fn has_newcomer(&self) -> bool {
        self.members.iter().any(|member| member.is_newcomer)
    }

    /// Whether a newcomer has anyone to go behind.
    pub fn has_senior(&self) -> bool {
        self.members.iter().any(|member| member.seat.reachable && !member.is_newcomer)
    }

    pub fn get(&self, id: AgentId) -> Option<&SeatedAgent> {
        self.members.get(*self.seats.get(&id)?)
    }

    pub fn get_mut(&mut self, id: AgentId) -> Option<&mut SeatedAgent> {
        self.members.get_mut(*self.seats.get(&id)?)
    }

    pub fn named(&self, name: &AgentName) -> Option<&SeatedAgent> {
        self.seat_of(name).map(|seat| &self.members[seat])
    }

    pub fn seat_of(&self, name: &AgentName) -> Option<usize> {
        self.search(name).ok()
    }

    /// Whether this scheduler has had an agent of that name lately.
    pub fn knows(&self, name: &AgentName) -> bool {
        self.named(name).is_some() || self.dropped.iter().any(|(dropped, _)| dropped == name)
    }

    /// Takes the place of a member of the same name, if there is one.
    pub fn insert(&mut self, member: SeatedAgent) {
        self.dropped.retain(|(name, _)| *name != member.seat.name);
        self.gone_followers.retain(|name| *name != member.seat.name);
        match self.search(&member.seat.name) {
            Ok(seat) => self.members[seat] = member,
            Err(seat) => self.members.insert(seat, member),
        }
        self.reindex();
    }

    pub fn remove(&mut self, id: AgentId) -> Option<SeatedAgent> {
        let member = self.members.remove(*self.seats.get(&id)?);
        self.reindex();
        if member.seat.output.is_some_and(Output::leads) {
            self.gone_leader = Some(member.seat.name.clone());
        } else {
            push_bounded(&mut self.gone_followers, FLEET_LIMIT, member.seat.name.clone());
        }
        Some(member)
    }

    /// What the agents have yet to be told of those who were removed. A leader is named as such only
    /// if nobody has taken its place.
    pub fn take_partings(&mut self) -> Vec<ToAgent> {
        let is_led = self.seats().any(Seat::leads);
        let mut followers = Vec::from(std::mem::take(&mut self.gone_followers));
        followers.extend(self.gone_leader.take_if(|_| is_led));
        let followers = (!followers.is_empty()).then_some(ToAgent::FollowersGone(followers));
        followers.into_iter().chain(self.gone_leader.take().map(ToAgent::LeaderGone)).collect()
    }

    pub fn note_dropped(&mut self, name: AgentName, now: Instant) {
        push_bounded(&mut self.dropped, DROPPED_LIMIT, (name, now));
    }

    pub fn dropped(&self, now: Instant) -> Vec<AgentName> {
        let recent = self.dropped.iter().filter(|(_, at)| now - *at < DROPPED_MEMORY);
        recent.map(|(name, _)| name.clone()).collect()
    }

    pub fn keeps_ranks(&self) -> bool {
        self.members.iter().any(|member| member.kept_until.is_some())
    }

    /// Of the members whose seats are no longer kept, the one that has been away for longest.
    pub fn most_overdue(&self, drop_after: Duration, now: Instant) -> Option<AgentId> {
        let overdue = self.members.iter().filter_map(|member| {
            let lost_at = member.lost_at?;
            let is_due = member.kept_until.map_or(now - lost_at >= drop_after, |end| now >= end);
            is_due.then_some((lost_at, member.seat.id))
        });
        overdue.min().map(|(_, id)| id)
    }

    pub fn statuses(&self) -> Vec<AgentStatus> {
        let status = |member: &SeatedAgent| {
            let partners = member.unanswered.iter().filter_map(|&id| self.get(id));
            let live = partners.filter(|partner| partner.seat.reachable);
            let round_trip = member.seat.reachable.then_some(member.path.round_trip);
            AgentStatus {
                round_trip_ms: round_trip.map(|time| time.as_micros() as f64 / 1e3),
                ..AgentStatus::new(
                    &member.seat,
                    live.map(|partner| partner.seat.name.clone()).collect(),
                )
            }
        };
        self.members.iter().map(status).collect()
    }

    fn search(&self, name: &AgentName) -> Result<usize, usize> {
        self.members.binary_search_by(|member| member.seat.name.cmp(name))
    }

    fn reindex(&mut self) {
        self.seats = self.seats().enumerate().map(|(index, seat)| (seat.id, index)).collect();
        for member in &mut self.members {
            member.unanswered.retain(|partner| self.seats.contains_key(partner));
        }
    }
}
