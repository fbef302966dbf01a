use std::time::Duration;

use rand::{RngExt, SeedableRng, rngs::SmallRng};
use rollcall_net::message::AgentId;
use rollcall_pace::Timing;
use rollcall_proto::Seed;

use super::*;
use crate::core::{links::Links, membership::timeouts::Timeouts};

const TIMEOUTS: Timeouts =
    Timeouts { usual: Timing::LAN, drop_after: Duration::ZERO, n: 1, factor: 1 };

struct Agent {
    swim: Swim,
    detector: Detector,
    view: View,
}

fn identity(id: u64) -> Identity {
    let (name, addr) = ("a".parse().unwrap(), ([127, 0, 0, 1], id as u16).into());
    Identity { name, id: AgentId(id), addr, life: 0 }
}

fn gossip(from: u64, kind: GossipKind, news: &[Record]) -> Gossip {
    Gossip { from: identity(from), incarnation: 0, to: identity(0), kind, news: news.to_vec() }
}

fn suspicion(id: u64, incarnation: u16) -> Record {
    Record { member: identity(id), incarnation, liveness: Liveness::Suspect }
}

impl Agent {
    fn new(id: u64, now: Instant) -> Self {
        let rng = || SmallRng::seed_from_u64(id);
        Self {
            swim: Swim::new(identity(id), rng(), now),
            detector: Detector::new(TIMEOUTS, rng(), now),
            view: View::alone(identity(id)),
        }
    }

    fn vetting(&mut self, now: Instant) -> Vetting<'_> {
        Vetting { swim: &mut self.swim, detector: &mut self.detector, view: &self.view, now }
    }

    fn replies_to(&mut self, gossip: Gossip, now: Instant) -> Vec<Gossip> {
        self.vetting(now).hear(gossip);
        self.swim.flush(&self.view, TIMEOUTS, now)
    }
}

#[test]
fn a_suspect_is_told_of_the_suspicion_after_a_probe_but_not_after_gossip() {
    let now = Instant::now();
    let mut agent = Agent::new(0, now);
    agent.replies_to(gossip(1, GossipKind::News, &[suspicion(2, 0)]), now);
    // The rumour dies out without reaching the suspect.
    for _ in 0..20 {
        agent.replies_to(gossip(1, GossipKind::Ping(0), &[]), now);
    }

    let mut told_after = |kind| {
        let replies = agent.replies_to(gossip(2, kind, &[]), now);
        Vec::from_iter(replies.into_iter().map(|reply| (reply.to.id, reply.news)))
    };

    assert_eq!(told_after(GossipKind::News), []);
    assert_eq!(told_after(GossipKind::Ack(0)), [(AgentId(2), vec![suspicion(2, 0)])]);
}

#[test]
fn a_suspicion_is_refuted_by_an_incarnation_and_a_death_by_a_life() {
    let now = Instant::now();
    let mut agent = Agent::new(0, now);
    let mut answer_to = |said| {
        let ack = agent.replies_to(gossip(1, GossipKind::Ping(0), &[said]), now).remove(0);
        (ack.from.life, ack.incarnation)
    };

    assert_eq!(answer_to(suspicion(0, 4)), (0, 5));
    assert_eq!(answer_to(suspicion(0, 2)), (0, 5));
    assert_eq!(answer_to(Departure::Silence.record(identity(0))), (1, 0));
    let member = Identity { life: 1, ..identity(0) };
    assert_eq!(answer_to(Record { member, ..suspicion(0, u16::MAX) }), (2, 0));
}

#[test]
fn damaged_gossip_is_survived() {
    let (rng, mut now) = (&mut Seed(1).rng(), Instant::now());
    let mut fleet = [0, 1, 2, 3].map(|id| Agent::new(id, now));
    let mut delivered = 0;
    for round in 0..4000 {
        now += Duration::from_millis(20);
        let host = fleet[rng.random_range(0..4)].swim.me().clone();
        let Agent { swim, detector, view } = &mut fleet[round % 4];
        swim.announce(host);
        view.replace(swim.me().clone(), swim.table.living().map(|it| it.member.clone()).collect());
        detector.advance(false, swim, view, &mut Links::new(view.me.id), now);
        for gossip in swim.flush(view, TIMEOUTS, now) {
            let mut message = gossip.encode().to_vec();
            let at = rng.random_range(0..message.len());
            match rng.random_range(0..4) {
                0 => message[at] = rng.random(),
                1 => message.truncate(at),
                _ => {}
            }
            if let (Some(gossip), Some(agent)) =
                (Gossip::decode(&message), fleet.get_mut(gossip.to.id.0 as usize))
            {
                agent.vetting(now).hear_from(&gossip.from);
                agent.vetting(now).hear(gossip);
                delivered += 1;
            }
        }
    }
    assert!(delivered > 4000 && fleet.iter().any(|agent| agent.swim.table.n() > 1));
}
