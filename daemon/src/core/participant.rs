//! An agent's part in meetings, whoever arranges them: a scheduler, or the agents themselves.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng, rngs::SmallRng, seq::IteratorRandom};
use rollcall_net::{
    AgentName, LinkError, LinkId,
    message::{AgentId, Answer, CardSync, Control, MeetingId, Outcome, ToPeer},
};
use rollcall_pace::Timing;
use rollcall_proto::{Fault, FleetSize, Output, Overwrite, Owner, Phase, Rules, Seed};

use super::{
    agenda::{Agenda, Done, MEETING_DEADLINE},
    candidacy::Candidacy,
    counts::Counts,
    directory::Directory,
    event::{Action, Message},
    mode::Sizes,
    own_addresses::OwnAddresses,
    peers::Peers,
    stopwatch::Stopwatch,
};
use crate::Config;

pub struct Participant {
    pub name: AgentName,
    pub id: AgentId,
    pub own: OwnAddresses,
    pub allows_faults: bool,
    /// The fault `membership` has struck, and the mode has yet to take its part of it.
    pub membership_fault: Option<Seed>,
    /// The last of any kind, for a mode that wants to take it.
    pub fault: Option<Fault>,

    pub agenda: Agenda,
    pub candidacy: Candidacy,
    pub directory: Directory,
    pub stopwatch: Stopwatch,
    /// For how long the host has been suspended, which the instants that the core is given omit.
    pub suspended: Duration,
    pub peers: Peers,
    /// Tasks that are over, for the mode to take.
    pub done: Vec<Done>,
    /// The meeting that the last look found us waiting in, and since when.
    waiting: Option<(MeetingId, Instant)>,

    pub counts: Counts,
    pub rng: SmallRng,
    pub actions: Vec<Action>,
}

impl Participant {
    pub fn new(config: &Config, addr: SocketAddr, mut rng: SmallRng, now: Instant) -> Self {
        let id = AgentId(rng.random());
        let (own, mut peers) =
            (OwnAddresses::new(addr, config.advertise.clone(), now), Peers::new(id));
        peers.set_own_addrs(own.all());
        let mut directory = Directory::default();
        directory.own.tags = config.tags.clone();
        Self {
            name: config.name.clone(),
            id,
            own,
            membership_fault: None,
            fault: None,
            allows_faults: config.allow_faults,
            agenda: Agenda::new(Owner::named(config.name.as_str()), Seed(rng.random())),
            candidacy: Candidacy::new(config.priority),
            directory,
            stopwatch: Stopwatch::new(now),
            suspended: Duration::ZERO,
            peers,
            done: Vec::new(),
            waiting: None,
            counts: Counts::default(),
            rng,
            actions: Vec::new(),
        }
    }

    /// Becomes a new member, with no memory and no links.
    pub fn start_anew(&mut self) {
        self.id = AgentId(self.rng.random());
        self.agenda = Agenda::new(Owner::named(self.name.as_str()), Seed(self.rng.random()));
        self.peers = Peers::new(self.id);
        self.peers.set_own_addrs(self.own.all());
        self.done.clear();
        self.actions.push(Action::ReleaseAll);
    }

    pub fn new_rng(&mut self) -> SmallRng {
        SmallRng::from_rng(&mut self.rng)
    }

    /// Half to one and a half times `mean`, so that agents do not stay in step.
    pub fn jittered(&mut self, mean: Duration) -> Duration {
        mean.mul_f64(self.rng.random_range(0.5..1.5))
    }

    /// Up to a fifth less than `most`, for the same reason.
    pub fn jittered_down(&mut self, most: Duration) -> Duration {
        most.mul_f64(self.rng.random_range(0.8..1.0))
    }

    pub fn send(&mut self, link: LinkId, message: Message) {
        self.actions.push(Action::Send(link, message));
    }

    pub fn timing(&self) -> Timing {
        self.peers.timing
    }

    pub fn probe_interval(&self) -> Duration {
        let partner = self.agenda.awaited().map(|(_, order)| order.partner.id);
        partner.map_or(self.timing(), |id| self.peers.timing_with(id)).probe_interval()
    }

    pub fn awaits(&self, peer: AgentId) -> bool {
        self.agenda.awaited().is_some_and(|(_, order)| order.partner.id == peer)
    }

    /// Without a scheduler, this comes before the memory is shown to anyone.
    pub fn age_memory(&mut self, now: Instant) {
        self.agenda.pass_time(self.stopwatch.lap_ms(now));
    }

    /// Does every task that can be done now.
    pub fn work(&mut self, now: Instant) {
        while let Some(done) = self.agenda.advance(&mut self.peers, now) {
            self.record(done, now);
        }
    }

    pub fn lose_link(&mut self, peer: AgentId, link: LinkId, error: &LinkError, now: Instant) {
        // What was sent on a link that ended in good order has arrived.
        if self.peers.unlink(peer, link, error) && *error != LinkError::Finished {
            self.work(now);
            self.stop_awaiting(peer, now);
        }
    }

    pub fn stop_awaiting(&mut self, peer: AgentId, now: Instant) {
        if self.awaits(peer)
            && let Some(done) = self.agenda.give_up(&mut self.peers)
        {
            self.record(done, now);
        }
    }

    /// Checks on the awaited partner. While there is one, call this every probe interval.
    pub fn watch(&mut self, now: Instant) {
        match (self.agenda.awaited(), self.waiting) {
            (Some((id, order)), Some((waiting, since))) if id == waiting => {
                let waited: Duration = now - since;
                if self.peers.watch(&order, waited, now) || waited >= MEETING_DEADLINE {
                    self.stop_awaiting(order.partner.id, now);
                } else if self.peers.is_repeat_due(order.partner.id, waited, now) {
                    self.agenda.repeat_offer(&mut self.peers);
                }
            }
            (awaited, _) => self.waiting = awaited.map(|(id, _)| (id, now)),
        }
    }

    /// What to tell `partner` of the members' cards, after a meeting with it.
    pub fn compare_cards(&mut self, partner: AgentId) -> Option<CardSync> {
        self.directory.begin(partner, &self.agenda.members())
    }

    pub fn hear_cards(&mut self, from: AgentId, message: CardSync) -> Option<CardSync> {
        self.directory.hear(from, message, &self.agenda.members())
    }

    /// What an operator may do to this agent.
    pub fn obey(&mut self, control: Control, now: Instant) -> Answer {
        match (control, self.agenda.memory()) {
            (Control::HandOver(step), _) => {
                self.hand_over(step, now).unwrap_or_else(Answer::Refused)
            }
            (Control::Overwrite(_) | Control::Impair(_), _) if !self.allows_faults => {
                Answer::Refused("it was started without --allow-faults".into())
            }
            (Control::Impair(impairment), _) => {
                tracing::info!("an operator impairs the network: {impairment:?}");
                self.actions.push(Action::Impair(impairment));
                Answer::Impaired
            }
            (_, None) => Answer::Refused("it has no state yet".into()),
            (Control::Dump, Some(memory)) => Answer::State(memory.encode().into()),
            (Control::Overwrite(Overwrite::Membership(seed)), Some(memory)) => {
                tracing::info!("an operator overwrites the members, their addresses and n");
                let (rules, rng) = (memory.rules().clone(), &mut seed.derive("n").rng());
                let sizes = (1..=2 * rules.n().count() + 1).filter_map(FleetSize::new);
                let n = sizes.filter(|&n| n != rules.n()).choose(rng).unwrap_or(FleetSize::ONE);
                Rules::new(rules.spec(), n).iter().for_each(|rules| self.agenda.adopt(rules));
                self.peers.corrupt(rng);
                self.directory.corrupt(rng);
                (self.membership_fault, self.fault) = (Some(seed), Some(Fault::Membership));
                // A rank among another n is no rank in this fleet.
                Answer::Overwritten(Output { rank: None, phase: Phase::Unsettled })
            }
            (Control::Overwrite(overwrite), Some(memory)) => {
                tracing::info!("an operator overwrites the memory");
                memory.overwrite(&overwrite);
                self.fault = Some(overwrite.fault());
                Answer::Overwritten(memory.output())
            }
        }
    }

    /// The fleet has told us to wait.
    pub fn warn_of_wait(wait: Duration) {
        tracing::warn!(
            "this agent has crashed again and again, so the fleet takes it in only if it lasts \
             another {wait:.1?}"
        );
    }

    pub fn sizes(&self) -> Sizes {
        vec![
            ("agenda", self.agenda.count()),
            ("peers", self.peers.count()),
            ("cards", self.directory.count()),
            ("done", self.done.len()),
        ]
    }

    fn record(&mut self, done: Done, now: Instant) {
        self.counts.count(&done, now);
        self.done.push(done);
        // In a recovery, most names would be gone before their cards had spread.
        let is_settled = done.output.is_some_and(|output| output.phase == Phase::Settled);
        if let Some(partner) =
            done.partner.filter(|_| is_settled && done.outcome == Outcome::Applied)
            && let Some(message) = self.compare_cards(partner)
        {
            self.peers.tell(partner, ToPeer::Cards(message));
        }
    }
}
