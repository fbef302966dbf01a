//! Who is in a fleet without a scheduler. Agents come and go, and n follows them.

mod comparisons;
mod corruption;
mod detector;
mod kept_seats;
mod swim;
mod table;
mod timeouts;
mod vetting;
mod view;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{SeedableRng, rngs::SmallRng, seq::IteratorRandom};
use rollcall_api::{Happening, Journal, journal::Exit};
use rollcall_net::{
    AgentName, LinkError,
    message::{AgentId, Gossip, Identity, IntroductionReply, KeptSeat, ToPeer},
    without_zone,
};
use rollcall_pace::{Crashes, Path, Timing};
use rollcall_proto::{FleetSize, Seed};

use self::{
    comparisons::Comparisons, detector::Detector, kept_seats::KeptSeats, swim::Swim,
    table::Departure, timeouts::Timeouts, vetting::Vetting,
};
pub use self::{table::MEMBERS_LIMIT, view::View};
use super::{
    event::Sizes,
    links::{Links, OwnAddresses},
    timers::{Due, earliest},
};
use crate::FleetRules;

/// No member can put off another's founding of a fleet by more.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

pub struct Membership {
    swim: Swim,
    pub detector: Detector,
    pub view: View,
    pub kept_seats: KeptSeats,
    crashes: Crashes,
    /// Members with our name. Until one has answered, it may be just an earlier run of this agent.
    namesakes: Vec<AgentId>,
    /// If nobody has been found by then, this agent is a fleet of one. None once it has a fleet.
    founds_at: Option<Instant>,
    /// How the last member went, if any has.
    last_departure: Option<Departure>,
    comparisons: Comparisons,
    rng: SmallRng,
}

pub struct Leaver {
    pub id: AgentId,
    pub name: AgentName,
    pub exit: Exit,
}

/// How long a new agent looks for a fleet before it makes one of its own, and leads that.
fn search_time(timing: Timing) -> Duration {
    (3 * timing.patience).min(Duration::from_secs(5))
}

impl Membership {
    /// An agent that `searches` has seeds or mDNS. Any other founds a fleet at once.
    pub fn new(
        me: Identity,
        rules: &FleetRules,
        searches: bool,
        mut rng: SmallRng,
        now: Instant,
    ) -> Self {
        let FleetRules { timing, drop_after, .. } = *rules;
        let timeouts = Timeouts { usual: timing, drop_after, n: 1, factor: 1 };
        Self {
            swim: Swim::new(me.clone(), SmallRng::from_rng(&mut rng), now),
            detector: Detector::new(timeouts, SmallRng::from_rng(&mut rng), now),
            view: View::alone(me),
            kept_seats: KeptSeats::default(),
            crashes: Crashes::new(timing, drop_after),
            namesakes: Vec::new(),
            founds_at: Some(if searches { now + search_time(timing) } else { now }),
            last_departure: None,
            comparisons: Comparisons::new(now),
            rng,
        }
    }

    /// Whether the agent has joined a fleet, or founded one.
    pub fn has_fleet(&self) -> bool {
        self.founds_at.is_none()
    }

    /// Whether the agent is alone through silence, rather than through goodbyes or by design.
    pub fn is_stale(&self, has_other_seeds: impl FnOnce() -> bool) -> bool {
        let is_cut_off =
            || self.last_departure.map_or_else(has_other_seeds, |how| !how.is_certain());
        !self.has_fleet() || self.view.others.is_empty() && is_cut_off()
    }

    /// The identity with which to answer an introduction.
    pub fn me(&self) -> &Identity {
        self.swim.me()
    }

    /// Another agent has seen this one at `addr`, which is how one on a wildcard learns its own.
    /// Once the members know an address, it changes here only from loopback to a real one.
    pub fn locate(&mut self, addr: SocketAddr, own: &OwnAddresses) {
        let (old, new) = (self.swim.me().addr, own.fixed().unwrap_or(without_zone(addr)));
        let is_better = old.ip().is_loopback() && !new.ip().is_loopback();
        if new != old && (is_better || self.swim.table.n() == 1) {
            self.swim.renew(new, 0);
        }
    }

    /// Our introduction to `addr` has been answered.
    pub fn join(
        &mut self,
        addr: SocketAddr,
        IntroductionReply { host, seen_at }: IntroductionReply,
        own: &OwnAddresses,
        links: &mut Links,
        now: Instant,
    ) {
        if host.id != links.me {
            self.locate(seen_at, own);
            links.note_answer(host.agent_addr(), addr, now);
            if self.admit(&host, links, now) {
                self.swim.announce(host);
            }
        }
    }

    /// A fleet that refuses us, or makes us `wait`, is there, so we must not lead a rival.
    pub fn put_off_founding(&mut self, wait: Duration, now: Instant) {
        let timing = self.detector.timeouts.timing();
        let end = now + wait.min(LONGEST_WAIT) + search_time(timing) + 20 * timing.heartbeat;
        self.founds_at = self.founds_at.map(|_| end);
    }

    /// An agent of this fleet has answered over this `path`, which joining it has to cross some
    /// more times.
    pub fn await_joining(&mut self, path: Path, now: Instant) {
        self.founds_at = self.founds_at.map(|at| at.max(now + 8 * path.answer_time()));
    }

    /// Takes the messages that are about members, and ignores all others.
    pub fn hear(&mut self, from: AgentId, message: ToPeer, links: &mut Links, now: Instant) {
        match message {
            ToPeer::Gossip(bytes) => match Gossip::decode(&bytes) {
                Some(gossip) if gossip.from.id == from && gossip.to.id == links.me => {
                    if self.admit(&gossip.from, links, now) {
                        self.vetting(now).hear(gossip);
                    }
                }
                _ => tracing::debug!("membership: malformed gossip"),
            },
            ToPeer::LeaderWatch(message) => self.detector.watchers.hear(from, message, links, now),
            ToPeer::KeptSeats(seats) => {
                for seat in seats.into_iter().filter(|seat| seat.id != links.me) {
                    self.note_goodbye(seat.id, now);
                    self.kept_seats.hear(seat, now);
                }
            }
            ToPeer::Late(late) => self.detector.strain.note_delay(late, now),
            _ => {}
        }
    }

    pub fn lose_link(&mut self, peer: AgentId, why: &LinkError, links: &mut Links, now: Instant) {
        if *why == LinkError::NoAnswer && links.to(peer).is_none() {
            self.detector.watchers.note_dead_link(peer, &self.view, links, now);
        }
        match why {
            &LinkError::Left(keep_rank_for) => {
                links.forget(peer);
                self.note_goodbye(peer, now);
                if let Some((leaver, time_left)) = self.view.get(peer).zip(keep_rank_for) {
                    let seat = KeptSeat { id: peer, name: leaver.name.clone(), time_left };
                    self.kept_seats.hear(seat, now);
                }
            }
            // A dial shows whether the member has moved, or has been replaced.
            LinkError::Reset | LinkError::NoAnswer | LinkError::Lost(_) => {
                if let Some(member) = self.view.get(peer) {
                    links.connect(member.agent_addr(), now);
                }
            }
            _ => {}
        }
    }

    /// Another agent has answered at `addr`, where `id` was dialled.
    pub fn note_stranger(&mut self, id: AgentId, addr: SocketAddr, now: Instant) {
        if let Some(member) = self.view.get(id).filter(|it| it.addr == without_zone(addr)) {
            self.detector.ask(member.clone(), None, &mut self.swim, now);
        }
    }

    /// Says whether a `caller` and our memory run with this fleet's n. If not, gossip may have
    /// missed one of us.
    pub fn agrees_on_n(
        &mut self,
        caller: AgentId,
        theirs: FleetSize,
        ours: Option<FleetSize>,
        now: Instant,
    ) -> bool {
        let agrees = self.view.agreeing(ours) == Some(theirs);
        if agrees {
            self.comparisons.note_agreement();
        } else {
            self.comparisons.note_dissent(theirs, self.detector.timeouts, now);
            self.compare_with(caller, now);
        }
        agrees
    }

    /// The fault `membership`.
    pub fn corrupt(&mut self, seed: Seed, now: Instant) {
        self.swim.table.start_over(corruption::false_records(&self.view, &mut seed.rng()), now);
        self.update_view();
    }

    /// Does all that is due, and returns who has gone. `leads` is whether we have rank 1.
    pub fn advance(
        &mut self,
        leads: bool,
        own: &OwnAddresses,
        links: &mut Links,
        journal: &mut Journal,
        now: Instant,
    ) -> Vec<Leaver> {
        let addr = self.swim.me().addr;
        if let Some(moved) = own.fixed().or_else(|| own.successor_of(addr)).filter(|&it| it != addr)
        {
            self.swim.renew(moved, 0);
        }
        self.detector.advance(leads, &mut self.swim, &self.view, links, now);
        let (mut leavers, joined) = self.review(links, now);
        self.detector.verdicts.clear();
        leavers.extend(self.review_kept_seats(links, now));
        for Leaver { name, exit, .. } in &leavers {
            journal.note(Happening::Departed(name.clone(), *exit), now);
        }
        for Identity { name, addr, .. } in joined {
            journal.note(Happening::Joined(name, Some(addr)), now);
        }
        self.warn_of_namesakes(links);
        self.compare_now_and_then(now);
        let timeouts = self.detector.timeouts;
        self.swim.table.forget_the_dead(8 * timeouts.suspicion(), now);
        for gossip in self.swim.flush(&self.view, timeouts, now) {
            links.post(gossip.to.agent_addr(), ToPeer::Gossip(gossip.encode()), now);
        }
        self.founds_at.take_if(|at| self.view.n() > 1 || now >= *at);
        leavers
    }

    pub fn due(&self) -> Due {
        earliest([
            self.founds_at,
            self.kept_seats.due(),
            self.swim.due(),
            self.detector.due(&self.view),
        ])
    }

    pub fn sizes(&self) -> Sizes {
        vec![
            ("members, dead or alive", self.swim.table.records().len()),
            ("missed", self.view.missed.len()),
            ("doubts", self.detector.doubts()),
            ("restarts", self.crashes.count()),
            ("kept seats", self.kept_seats.count()),
        ]
    }

    fn vetting(&mut self, now: Instant) -> Vetting<'_> {
        Vetting { swim: &mut self.swim, detector: &mut self.detector, view: &self.view, now }
    }

    /// Says whether `agent` may be a member. One that keeps crashing is told to wait.
    fn admit(&mut self, agent: &Identity, links: &mut Links, now: Instant) -> bool {
        if self.vetting(now).hear_from(agent)
            && let Some(wait) = self.crashes.wait_for(agent.name.as_str(), agent.id.0, now)
        {
            links.post(agent.agent_addr(), ToPeer::Wait(wait), now);
            return false;
        }
        true
    }

    /// Asks a member whom it knows, unless it is too soon for that.
    fn compare_with(&mut self, id: AgentId, now: Instant) {
        if let Some(member) = self.view.get(id)
            && self.comparisons.admit(self.detector.timeouts, now)
        {
            self.swim.announce(member.clone());
        }
    }

    fn compare_now_and_then(&mut self, now: Instant) {
        if self.comparisons.is_overdue(self.detector.timeouts, now)
            && self.view.neighbours().len() < self.view.others.len()
            && let Some(neighbour) = self.view.neighbours().choose(&mut self.rng)
        {
            self.compare_with(neighbour.id, now);
        }
    }

    /// Returns the members that are new, and those that are gone.
    fn update_view(&mut self) -> (Vec<Identity>, Vec<Identity>) {
        let table = &mut self.swim.table;
        table.has_changed = false;
        self.detector.timeouts.n = table.n();
        self.view.replace(table.me.clone(), table.living().map(|it| it.member.clone()).collect())
    }

    fn note_goodbye(&mut self, id: AgentId, now: Instant) {
        if let Some(leaver) = self.swim.table.get(id).map(|it| it.member.clone()) {
            self.swim.table.update(Departure::Goodbye.record(leaver), now);
        }
    }

    /// Brings the view up to date with the table. Returns who has gone, and who has come.
    fn review(&mut self, links: &mut Links, now: Instant) -> (Vec<Leaver>, Vec<Identity>) {
        if self.swim.table.has_changed && self.swim.table.n() == 1 {
            self.swim.start_alone(now);
        } else if !self.swim.table.has_changed && *self.swim.me() == self.view.me {
            return Default::default();
        }
        let missed = Vec::from_iter(self.view.missed.iter().map(|(member, _)| member.id));
        let (joined, gone) = self.update_view();
        if joined.iter().any(|member| missed.contains(&member.id)) {
            self.detector.note_wrong_verdict(now);
        }
        gone.iter().for_each(|member| links.forget(member.id));
        let leavers = gone.into_iter().map(|member| self.note_departure(member, now)).collect();
        for new in &joined {
            self.crashes.wait_for(new.name.as_str(), new.id.0, now);
            self.namesakes.extend((new.name == self.view.me.name).then_some(new.id));
        }
        (leavers, joined)
    }

    fn note_departure(&mut self, member: Identity, now: Instant) -> Leaver {
        let (id, name) = (member.id, member.name.clone());
        let how = self.swim.table.get(id).and_then(Departure::of).unwrap_or(Departure::Silence);
        self.last_departure = Some(how);
        let exit = match how {
            Departure::Goodbye => {
                self.crashes.forgive(name.as_str());
                self.kept_seats.time_left(id, now).map_or(Exit::Goodbye, Exit::Pause)
            }
            Departure::Restart => Exit::Restart,
            Departure::Silence => {
                self.view.miss(member, now);
                self.detector.verdicts.remove(&id).unwrap_or(Exit::Reported)
            }
        };
        Leaver { id, name, exit }
    }

    /// Returns those whose seats have been given up.
    fn review_kept_seats(&mut self, links: &mut Links, now: Instant) -> Vec<Leaver> {
        let Self { view, kept_seats, .. } = self;
        let is_back = |name: &AgentName| view.everyone().any(|member| member.name == *name);
        let given_up = kept_seats.review(is_back, now);
        kept_seats.tell(links, now);
        let absent = Vec::from_iter(kept_seats.kept().map(|(id, name)| (id, name.clone())));
        if absent != view.absent {
            (view.absent, view.version) = (absent, view.version + 1);
        }
        given_up.into_iter().map(|(id, name)| Leaver { id, name, exit: Exit::NotBack }).collect()
    }

    fn warn_of_namesakes(&mut self, links: &Links) {
        self.namesakes.retain(|&id| match self.view.get(id) {
            Some(Identity { addr, .. }) if links.heard_at(id).is_some() => {
                tracing::warn!(%addr, "another member has this name; give each its own with --name");
                false
            }
            member => member.is_some(),
        });
    }
}
