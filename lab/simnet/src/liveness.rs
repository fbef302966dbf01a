//! With a quorum: a lasting fault that spares K agents, and the check that one then leads and stays.

use std::time::Duration;

use rand::{RngExt, seq::SliceRandom};
use rollcall_proto::ProtocolName;

use crate::{Host, Outcome, Sim, list, story::Story};

/// The promise, in trials for a lease: a lead begins within so many for each agent, and then lasts
/// for so many without a break.
const TRIALS_PER_AGENT: u32 = 4;
const TRIALS_OF_REST: u32 = 15;

/// Two such hosts are a round trip of 28 s apart, and no agent waits for more than 30 s.
const FURTHEST_PARTNER: Duration = Duration::from_secs(7);

impl Story {
    /// Leaves at least K agents that all reach each other, of which one may lead. Any other may be
    /// dead, slow, or cut off from some or all, both ways or one.
    pub fn damage_all_but_a_quorum(&mut self) {
        let mut spared = self.agents.clone();
        spared.shuffle(&mut self.rng);
        let quorum = spared.len() / 2 + 1;
        let others = spared.split_off(self.rng.random_range(quorum..spared.len()).min(quorum + 1));
        self.sim.tell(format_args!("{} reach each other from now on", list(&spared)));
        if self.sim.settings.protocol == ProtocolName::Muster && self.rng.random_bool(0.7) {
            for host in self.agents.clone() {
                let priorities = [255, 200, 100, 100, 1, 0];
                let priority = self.any(&priorities[..if host == spared[0] { 5 } else { 6 }]);
                _ = self.sim.set_priority(host, priority);
            }
        }
        // The paper's protocols need every pair to meet.
        let may_cut = self.sim.settings.protocol.keeps_order();
        for host in others {
            match self.rng.random_range(0..8) {
                0 => self.sim.kill(host),
                1 | 2 => self.slow_down(host),
                _ if may_cut => self.cut_from_some(host),
                _ => self.slow_down(host),
            }
        }
    }

    /// Its round trips take from a tenth of a lease to two.
    fn slow_down(&mut self, host: Host) {
        let lease = self.sim.settings.lease.unwrap_or_default();
        let mut distance = lease.mul_f64(0.05 * 20_f64.powf(self.rng.random()));
        // The paper's protocols cannot recover without this host, so they go at its pace.
        if !self.sim.settings.protocol.keeps_order() {
            distance = distance.min(FURTHEST_PARTNER);
            self.sim.allow_for(2 * distance);
        }
        self.sim.set_distance(host, distance);
    }

    fn cut_from_some(&mut self, host: Host) {
        let share = self.rng.random_range(0.2..1.0);
        for other in self.agents.clone().into_iter().filter(|&other| other != host) {
            match self.rng.random_bool(share).then(|| self.rng.random_range(0..4)) {
                None => {}
                Some(0) => self.sim.cut_one_way(&[host], &[other]),
                Some(1) => self.sim.cut_one_way(&[other], &[host]),
                Some(_) => self.sim.cut(&[host], &[other]),
            }
        }
    }
}

impl Sim {
    /// Lets time pass until one agent has led for a long time without a break. Returns it.
    pub fn expect_lasting_leader(&self) -> Outcome<Host> {
        let (start, trial) = (self.now(), self.settings.lease_trial());
        let agents = self.network.topology().hosts.len().min(8) as u32;
        let limit = (TRIALS_PER_AGENT * agents * trial).as_secs_f64() + self.times().0;
        loop {
            let time_left = limit - (self.now() - start).as_secs_f64();
            self.expect(&format!("one leads and stays within {limit:.0} s"), time_left >= 0.0)?;
            self.expect_within(time_left, "one leads", |sim| !sim.leaders().is_empty())?;
            let (leader, since) = (self.leaders()[0], self.now());
            self.run_until(TRIALS_OF_REST * trial, || !self.standing(leader).leader);
            if self.now() >= since + TRIALS_OF_REST * trial {
                return Ok(leader);
            }
        }
    }
}
