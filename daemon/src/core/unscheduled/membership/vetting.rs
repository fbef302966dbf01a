//! Decides how much of the gossip to believe, before foca sees it.
//!
//! foca takes every report of a death for true, and a restart for a second member. Here an agent's
//! own word about itself counts most, and a death that comes unheralded is checked first.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use foca::{Message, State};
use rollcall_net::message::{AgentId, Identity};
use rollcall_pace::{Crashes, Timing};

use super::{
    gossip::{Departure, Gossip, Record, SwimIdentity},
    swim::Swim,
};
use crate::core::unscheduled::view::View;

/// A newcomer sets off checks of at most so many members that may be its old selves.
const OLD_SELVES_LIMIT: usize = 4;

/// A rumour about a member that is no neighbour costs a handshake to check, and its neighbours hear
/// it too. So it is ignored while this many checks are under way.
const DISTANT_CHECKS_LIMIT: usize = 4;

/// A suspect that is neither cleared nor dead after so many times its due is checked.
const OVERDUE_SUSPICION: u32 = 3;

pub struct Vetting {
    pub crashes: Crashes,
    /// Since when each suspect has been one.
    suspects: BTreeMap<AgentId, Instant>,
    /// Members that are dead unless they speak soon, and since when.
    checks: BTreeMap<AgentId, (Identity, Instant)>,
}

impl Vetting {
    pub fn new(timing: Timing, drop_after: Duration) -> Self {
        Self {
            crashes: Crashes::new(timing, drop_after),
            suspects: BTreeMap::new(),
            checks: BTreeMap::new(),
        }
    }

    /// `agent` has spoken for itself. Returns how long it must wait to be a member, if at all.
    pub fn admit(&mut self, swim: &mut Swim, agent: &Identity, now: Instant) -> Option<Duration> {
        self.checks.remove(&agent.id);
        if let Some(SwimIdentity(known)) = swim.record(agent.id).map(Record::id) {
            // foca would keep what it has, which can only be wrong.
            if known != agent && known.life >= agent.life {
                swim.erase(agent.id);
            }
            return None;
        }
        let is_akin = |old: &&Identity| old.name == agent.name || old.addr == agent.addr;
        let mut akin = Vec::from_iter(swim.members().filter(is_akin).cloned());
        akin.sort_by_key(|old| (old.addr != agent.addr, old.addr.ip() != agent.addr.ip()));
        for old in akin.into_iter().take(OLD_SELVES_LIMIT) {
            if is_same_agent(&old, agent) {
                swim.declare_dead(old, Departure::Restart);
            } else {
                self.check(swim, old, None, now);
            }
        }
        self.crashes.wait_for(agent.name.as_str(), agent.id.0, now)
    }

    /// For gossip whose sender has been admitted.
    pub fn hear(&mut self, swim: &mut Swim, view: &View, mut gossip: Gossip, now: Instant) {
        let (sender, life) = (gossip.header.src.0.clone(), swim.me().life);
        let mut corrections = Vec::new();
        gossip.news.retain(|record| {
            record.id().0.id == sender.id
                || self.believes(swim, view, record, &mut corrections, now)
        });
        // foca would not answer a sender that has missed our last change.
        if !is_current(swim, &gossip.header.dst.0) {
            gossip.header.dst = SwimIdentity(swim.me().clone());
            if gossip.header.message == Message::TurnUndead {
                gossip.header.message = Message::Gossip;
            }
        }
        swim.hear(&gossip);

        let suspicions = gossip.news.iter().filter(|record| record.state() == State::Suspect);
        suspicions.for_each(|record| self.note_suspect(record.id().0.id, now));
        self.clear_suspects(swim);
        // A suspect that never heard of it would stay one for ever. Only probes get this reply, or
        // two that suspect each other would answer each other's replies.
        let is_probe = matches!(gossip.header.message, Message::Ping(_) | Message::Ack(_));
        if is_probe && self.suspects.contains_key(&sender.id) {
            corrections.extend(swim.record(sender.id).cloned());
        }
        if !corrections.is_empty() {
            swim.tell(&sender, Message::Gossip, corrections);
        }
        // Having been taken for dead, we have likely missed some news.
        if swim.me().life != life {
            swim.announce(sender);
        }
    }

    /// There is reason to think `member` dead. It is asked, and told of any `rumour`.
    pub fn check(
        &mut self,
        swim: &mut Swim,
        member: Identity,
        rumour: Option<Record>,
        now: Instant,
    ) {
        self.checks.entry(member.id).or_insert_with(|| {
            swim.tell(&member, Message::Ping(0), rumour.into_iter().collect());
            (member, now)
        });
    }

    pub fn note_suspect(&mut self, id: AgentId, now: Instant) {
        self.suspects.entry(id).or_insert(now);
    }

    pub fn clear_suspects(&mut self, swim: &Swim) {
        self.suspects
            .retain(|&id, _| swim.record(id).is_some_and(|it| it.state() == State::Suspect));
    }

    /// The agent has stood still for so long, which is not the others' silence.
    pub fn postpone(&mut self, time: Duration, now: Instant) {
        self.checks.values_mut().for_each(|(_, since)| *since = now.min(*since + time));
    }

    /// Ends the checks that are overdue, and returns when more will be. A member that has taken a
    /// new life since is not harmed.
    pub fn advance(&mut self, swim: &mut Swim, view: &View, now: Instant) -> Option<Instant> {
        let (timeouts, overdue) = (swim.timeouts, OVERDUE_SUSPICION * swim.timeouts.suspicion());
        let forgotten = Vec::from_iter(
            self.suspects.iter().filter(|(_, since)| now >= **since + overdue).map(|(&id, _)| id),
        );
        for id in forgotten {
            self.suspects.insert(id, now);
            if let Some(record) = swim.record(id).cloned() {
                self.check(swim, record.id().0.clone(), Some(record), now);
            }
        }
        // The answer of a member that is no neighbour has to wait for a handshake.
        let is_distant = |id| view.get(id).is_some() && !view.is_neighbour(id);
        let end =
            |id, since: Instant| since + timeouts.check() * if is_distant(id) { 3 } else { 1 };
        self.checks.retain(|&id, (member, since)| {
            if end(id, *since) <= now {
                swim.declare_dead(member.clone(), Departure::Silence);
            }
            now < end(id, *since)
        });
        self.checks.iter().map(|(&id, &(_, since))| end(id, since)).min()
    }

    pub fn doubts(&self) -> usize {
        self.suspects.len() + self.checks.len()
    }

    /// Whether foca is to see `said`. What its teller has wrong is added to `corrections`.
    fn believes(
        &mut self,
        swim: &mut Swim,
        view: &View,
        said: &Record,
        corrections: &mut Vec<Record>,
        now: Instant,
    ) -> bool {
        let SwimIdentity(member) = said.id();
        if member.id == swim.me().id {
            return is_current(swim, member);
        }
        let Some(known) = swim.record(member.id).cloned() else {
            return self.believes_of_stranger(swim, said, now);
        };
        let is_later = member.life > known.id().0.life;
        match (Departure::of(said), Departure::of(&known)) {
            (Some(Departure::Silence), None) if member.life >= known.id().0.life => {
                let since = self.suspects.get(&member.id);
                let is_expected =
                    since.is_some_and(|&since| now - since >= swim.timeouts.suspicion() / 2);
                let has_room =
                    view.is_neighbour(member.id) || self.checks.len() < DISTANT_CHECKS_LIMIT;
                if !is_expected && has_room {
                    self.check(swim, member.clone(), Some(said.clone()), now);
                }
                is_expected
            }
            (None, Some(_)) if !is_later => {
                corrections.push(known);
                false
            }
            // It had a last life that we missed. If it does live, its own word will show it.
            (None, Some(how)) if how.is_certain() => {
                corrections.push(Departure::Silence.record(member.clone()));
                swim.tell(member, Message::Ping(0), Vec::new());
                false
            }
            _ => true,
        }
    }

    fn believes_of_stranger(&mut self, swim: &mut Swim, said: &Record, now: Instant) -> bool {
        let stranger = said.id().0.clone();
        if said.state() == State::Down || stranger.name != swim.me().name {
            return true;
        }
        let is_our_old_self = is_same_agent(&stranger, swim.me());
        if is_our_old_self {
            swim.declare_dead(stranger, Departure::Restart);
        } else if self.checks.len() < OLD_SELVES_LIMIT {
            self.check(swim, stranger, None, now);
        }
        !is_our_old_self
    }
}

/// Two runs with one name and one address cannot both be alive.
fn is_same_agent(a: &Identity, b: &Identity) -> bool {
    a.name == b.name && a.addr == b.addr
}

/// Whether we are just as `told`. If others hold a false identity of ours, we outdo it.
fn is_current(swim: &mut Swim, told: &Identity) -> bool {
    if told != swim.me() && told.life >= swim.me().life {
        swim.renew(swim.me().addr, told.life);
    }
    told == swim.me()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::SmallRng};
    use rollcall_proto::Seed;

    use super::{super::timeouts::Timeouts, *};

    fn agent(id: u64, now: Instant) -> (Swim, Vetting) {
        let (name, addr) = ("a".parse().unwrap(), ([127, 0, 0, 1], id as u16).into());
        let me = Identity { name, id: AgentId(id), addr, life: 0 };
        let timeouts = Timeouts { usual: Timing::LAN, drop_after: Duration::ZERO, n: 1, factor: 1 };
        let swim = Swim::new(me, timeouts, SmallRng::seed_from_u64(id), now);
        (swim, Vetting::new(Timing::LAN, Duration::ZERO))
    }

    #[test]
    fn a_suspect_is_told_of_the_suspicion_after_a_probe_but_not_after_gossip() {
        let now = Instant::now();
        let (mut swim, mut vetting) = agent(0, now);
        let [me, teller, suspect] = [0, 1, 2].map(|id| agent(id, now).0.me().clone());
        let view = View::alone(me.clone());
        let suspicion = Record::new(SwimIdentity(suspect.clone()), 0, State::Suspect);
        vetting.hear(
            &mut swim,
            &view,
            Gossip::new(&teller, &me, Message::Gossip, vec![suspicion.clone()]),
            now,
        );
        // The rumour dies out without reaching it.
        (0..20).for_each(|_| {
            vetting.hear(
                &mut swim,
                &view,
                Gossip::new(&teller, &me, Message::Ping(0), Vec::new()),
                now,
            )
        });
        swim.flush(&view, now, |_, _| {});

        let mut reply_to = |message| {
            vetting.hear(&mut swim, &view, Gossip::new(&suspect, &me, message, Vec::new()), now);
            let mut told = Vec::new();
            swim.flush(&view, now, |to, it| told.push((to.id, Gossip::decode(&it).unwrap().news)));
            told
        };

        assert_eq!(reply_to(Message::Gossip), []);
        assert_eq!(reply_to(Message::Ack(0)), [(suspect.id, vec![suspicion])]);
    }

    #[test]
    fn damaged_gossip_is_survived() {
        let (rng, mut now) = (&mut Seed(1).rng(), Instant::now());
        let mut fleet = [0, 1, 2, 3].map(|id| agent(id, now));
        let mut delivered = 0;
        for round in 0..4000 {
            now += Duration::from_millis(20);
            let host = fleet[rng.random_range(0..4)].0.me().clone();
            let ((swim, vetting), mut mail) = (&mut fleet[round % 4], Vec::new());
            swim.announce(host);
            let view = View::alone(swim.me().clone());
            vetting.advance(swim, &view, now);
            swim.advance(now);
            swim.flush(&view, now, |to, message| mail.push((to.id.0 as usize, message.to_vec())));
            for (to, mut message) in mail {
                let at = rng.random_range(0..message.len());
                match rng.random_range(0..4) {
                    0 => message[at] = rng.random(),
                    1 => message.truncate(at),
                    _ => {}
                }
                if let (Ok(gossip), Some((swim, vetting))) =
                    (Gossip::decode(&message), fleet.get_mut(to))
                {
                    vetting.admit(swim, &gossip.header.src.0, now);
                    vetting.hear(swim, &view, gossip, now);
                    delivered += 1;
                }
            }
        }
        assert!(delivered > 4000 && fleet.iter().any(|(swim, _)| swim.members().count() > 0));
    }
}
