//! The failure detector: the one place that decides that a member is dead from its silence.
//!
//! Whatever speaks against a member becomes a *doubt*, which gives it a time to be heard in.
//! `probes` looks for silent members, `watchers` keeps a closer eye on the leader, and `strain`
//! stretches all times under overload.

mod probes;
mod strain;
mod watchers;

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::journal::Exit;
use rollcall_net::message::{AgentId, Gossip, GossipKind, Identity, Liveness, Record, ToPeer};
use rollcall_pace::Path;

use self::{probes::Probes, strain::Strain, watchers::Watchers};
use super::{swim::Swim, table::Departure, timeouts::Timeouts, view::View};
use crate::core::{
    event::Action,
    links::Links,
    timers::{Due, earliest},
};

/// A suspect that is neither cleared nor dead after so many times its allowance is asked directly.
const OVERDUE_SUSPICION: u32 = 3;

/// The answer of a member that is no neighbour waits for a handshake, so it has more time.
const DISTANT_ALLOWANCE: u32 = 3;

/// An agent whose verdict has proved wrong makes no other for so many times a suspect's allowance.
const HUMBLE_SUSPICIONS: u32 = 20;

/// What speaks against a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ground {
    /// The table has it as a suspect. Whoever began that is to conclude it, so this kills nobody.
    Suspected,
    /// It has failed our own probe, and is dead unless it is heard or refutes the suspicion.
    FailedProbe,
    /// There is other reason to think it dead, so we have asked it. It is dead unless it answers.
    Asked,
}

struct Doubt {
    /// The member as it was known then. One that has taken a new life since is not harmed.
    record: Record,
    since: Instant,
    /// How long the path to the member may take, as of the last turn.
    answer_time: Duration,
}

pub struct Detector {
    pub timeouts: Timeouts,
    pub watchers: Watchers,
    pub strain: Strain,
    /// Whom it has declared dead in this turn, and on what grounds. The reader empties it.
    pub verdicts: BTreeMap<AgentId, Exit>,
    doubts: BTreeMap<(AgentId, Ground), Doubt>,
    probes: Probes,
    /// With `--quorum`: it hears too few agents, and so is likelier to be cut off than they are.
    pub lacks_quorum: bool,
    /// Since it lacks a quorum: when a member that it had dropped last proved to be alive.
    refuted_at: Option<Instant>,
    rng: SmallRng,
}

impl Detector {
    pub fn new(timeouts: Timeouts, rng: SmallRng, now: Instant) -> Self {
        Self {
            timeouts,
            watchers: Watchers::default(),
            verdicts: BTreeMap::new(),
            doubts: BTreeMap::new(),
            probes: Probes::new(now),
            lacks_quorum: false,
            refuted_at: None,
            strain: Strain::new(timeouts.usual.patience, now),
            rng,
        }
    }

    pub fn doubts(&self) -> usize {
        self.doubts.len()
    }

    /// How many members may be about to be dropped. A doubt can outlast the member that it is about.
    pub fn doubted_members(&self, view: &View) -> usize {
        let doubted = BTreeSet::from_iter(self.doubts.keys().map(|&(id, _)| id));
        doubted.into_iter().filter(|&id| view.get(id).is_some()).count()
    }

    /// How many members have been asked, and have yet to answer.
    pub fn questions(&self) -> usize {
        self.doubts.keys().filter(|(_, ground)| *ground == Ground::Asked).count()
    }

    pub fn suspected_since(&self, id: AgentId) -> Option<Instant> {
        self.doubts.get(&(id, Ground::Suspected)).map(|doubt| doubt.since)
    }

    /// How many agents this one is in touch with, itself included, over paths that `are_fit`.
    ///
    /// Only neighbours are heard regularly. So in a large fleet, those stand for the rest.
    pub fn in_touch(
        &self,
        are_fit: impl Fn(Path) -> bool,
        view: &View,
        links: &Links,
        now: Instant,
    ) -> usize {
        let round = self.probes.longest_round(view, self.timeouts);
        let is_in_touch = |id| {
            let longest_silence =
                round + 2 * links.spacing_with(id).quiet() + links.answer_time(id);
            links.heard_at(id).is_some_and(|at| now - at < longest_silence)
                && links.measured_path(id).is_some_and(&are_fit)
                && !links.is_lost(id)
                && !self.doubts.contains_key(&(id, Ground::FailedProbe))
        };
        let heard = view.neighbours().filter(|it| is_in_touch(it.id)).count();
        1 + (heard * view.others.len()).div_ceil(view.neighbours().len().max(1))
    }

    /// There is reason to think `member` dead. It is asked, and told of any `rumour`.
    pub fn ask(&mut self, member: Identity, rumour: Option<Record>, swim: &mut Swim, now: Instant) {
        if !self.doubts.contains_key(&(member.id, Ground::Asked)) {
            swim.tell(member.clone(), GossipKind::Ping(0), Vec::from_iter(rumour));
            self.doubt(Ground::Asked, Departure::Silence.record(member), now);
        }
    }

    pub fn note_wrong_verdict(&mut self, now: Instant) {
        self.refuted_at = Some(now);
    }

    /// The member has spoken for itself, which answers any question.
    pub fn note_word(&mut self, id: AgentId) {
        self.doubts.remove(&(id, Ground::Asked));
    }

    /// Any gossip from a member answers our probe of it, and so does an answer through a helper.
    pub fn note_gossip(&mut self, gossip: &Gossip, now: Instant) {
        let speaker = match &gossip.kind {
            GossipKind::ForwardedAck(member, _) => member.id,
            _ => gossip.from.id,
        };
        let mut delay = self.probes.note_answer(speaker, now);
        if self.doubts.remove(&(speaker, Ground::FailedProbe)).is_some() {
            delay = Some(self.timeouts.probe_period());
        }
        if let Some(delay) = delay.filter(|_| speaker == gossip.from.id) {
            self.strain.note_delay(delay, now);
        }
    }

    /// Brings the doubts in line with the table, in which `suspects` may be new.
    pub fn review(&mut self, suspects: Vec<Record>, swim: &Swim, now: Instant) {
        for record in suspects {
            self.doubt(Ground::Suspected, record, now);
        }
        self.doubts.retain(|&(id, ground), doubt| match ground {
            Ground::Suspected => {
                swim.table.get(id).is_some_and(|it| it.liveness == Liveness::Suspect)
            }
            Ground::FailedProbe => swim.table.get(id) == Some(&doubt.record),
            Ground::Asked => true,
        });
    }

    /// This agent has had its turn so `late`. The time that it stood still is not others' silence.
    pub fn note_lateness(&mut self, late: Duration, view: &View, links: &mut Links, now: Instant) {
        self.probes.postpone(late, now);
        for ((_, ground), doubt) in &mut self.doubts {
            if *ground != Ground::Suspected {
                doubt.since = now.min(doubt.since + late);
            }
        }
        if self.strain.note_lateness(late, now) {
            for neighbour in view.neighbours() {
                links.tell(neighbour.id, ToPeer::Late(late));
            }
        }
    }

    /// Probes, and declares dead whoever has run out of time. `leads` is whether we have rank 1.
    pub fn advance(
        &mut self,
        leads: bool,
        swim: &mut Swim,
        view: &View,
        links: &mut Links,
        now: Instant,
    ) {
        let factor = self.strain.factor(now);
        if factor != self.timeouts.factor {
            tracing::debug!(factor, "timeouts follow the load");
            self.timeouts.factor = factor;
            links.set_strain(self.timeouts.timing(), factor);
        }
        // With a `--drop-after`, a silent leader keeps its seat, and there is no hurry to find it.
        let is_watched = leads && self.timeouts.drop_after.is_zero();
        for verdict in self.watchers.advance(is_watched, view, links, now) {
            if swim.table.has_living(&verdict.leader) {
                self.verdicts.insert(verdict.leader.id, Exit::Watchers);
                swim.table.update(Departure::Silence.record(verdict.leader.clone()), now);
                verdict.pass_on(view, links, &mut self.rng);
            }
        }
        // Behind a partial partition, an agent would drop the living again and again. It then agrees
        // with nobody on n, and can meet nobody, while the others may keep rank 1 free for it.
        let humility = HUMBLE_SUSPICIONS * self.timeouts.suspicion();
        self.refuted_at.take_if(|at| !self.lacks_quorum || now - *at >= humility);
        if self.refuted_at.is_some() {
            self.doubts.retain(|(_, ground), _| *ground != Ground::FailedProbe);
        }
        self.review(Vec::new(), swim, now);
        self.end_doubts(swim, view, links, now);
        let silent = self.probes.advance(self.timeouts, swim, view, links, &mut self.rng, now);
        for member in if self.refuted_at.is_none() { silent } else { Vec::new() } {
            self.suspect(member, swim, links, now);
        }
        self.review(Vec::new(), swim, now);
    }

    pub fn due(&self, view: &View) -> Due {
        let ends = self.doubts.iter().map(|(&key, doubt)| self.end_of(key, doubt, view));
        earliest([ends.min(), self.probes.due(view, self.timeouts)])
    }

    fn doubt(&mut self, ground: Ground, record: Record, now: Instant) {
        self.doubts.entry((record.member.id, ground)).or_insert(Doubt {
            record,
            since: now,
            answer_time: Duration::ZERO,
        });
    }

    fn end_of(&self, (id, ground): (AgentId, Ground), doubt: &Doubt, view: &View) -> Instant {
        let is_distant = || view.get(id).is_some() && !view.is_neighbour(id);
        let allowance = match ground {
            Ground::Suspected => OVERDUE_SUSPICION * self.timeouts.suspicion(),
            Ground::FailedProbe => self.timeouts.suspicion(),
            Ground::Asked if is_distant() => DISTANT_ALLOWANCE * self.timeouts.question(),
            Ground::Asked => self.timeouts.question(),
        };
        doubt.since + allowance + 4 * doubt.answer_time
    }

    fn end_doubts(&mut self, swim: &mut Swim, view: &View, links: &Links, now: Instant) {
        for (&(id, _), doubt) in &mut self.doubts {
            doubt.answer_time = links.answer_time(id);
        }
        let over = self.doubts.iter().filter(|&(&key, it)| now >= self.end_of(key, it, view));
        for key @ (id, ground) in Vec::from_iter(over.map(|(&key, _)| key)) {
            let Some(Doubt { record, .. }) = self.doubts.remove(&key) else { continue };
            if ground != Ground::Suspected {
                self.verdicts.entry(id).or_insert(Exit::NoAnswer);
                swim.table.update(Departure::Silence.record(record.member), now);
            } else if let Some(suspicion) = swim.table.get(id).cloned() {
                self.doubt(Ground::Suspected, record, now);
                self.ask(suspicion.member.clone(), Some(suspicion), swim, now);
            }
        }
    }

    /// Tells all that `member` has failed a probe, and the member itself first.
    fn suspect(&mut self, member: Identity, swim: &mut Swim, links: &mut Links, now: Instant) {
        let Some(known) = swim.table.get(member.id).filter(|_| swim.table.has_living(&member))
        else {
            return;
        };
        let suspicion = Record { liveness: Liveness::Suspect, ..known.clone() };
        swim.table.update(suspicion.clone(), now);
        self.doubt(Ground::Suspected, suspicion.clone(), now);
        self.doubt(Ground::FailedProbe, suspicion.clone(), now);
        // It may be only the link that is dead, or our own address.
        links.probe(member.id);
        links.act(Action::LookAtInterfaces);
        swim.tell(member, GossipKind::News, vec![suspicion]);
    }
}
