//! A story drawn from a seed, for a fleet with `--quorum`. No two agents may ever lead at once, and
//! one must lead once the faults have stopped.

use std::{num::NonZeroU16, time::Duration};

use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use rollcall_daemon::{LeaseFlaw, Profile};
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};

use crate::{Conditions, Host, Outcome, Sim, WayIn};

struct Story {
    sim: Sim,
    rng: StdRng,
    hosts: Vec<Host>,
    usual_conditions: Conditions,
    /// In seconds: the time in which a silent member is dropped, or a lease ends.
    time_scale: f64,
}

/// Runs the scenario of this seed, and returns the simulation as it ended.
pub fn random_quorum_scenario(seed: u64, flaw: Option<LeaseFlaw>) -> Outcome<Sim> {
    let mut story = Story::draw(seed, flaw);
    story.mend_all()?;
    for _ in 0..story.rng.random_range(1..=3) {
        for _ in 0..story.rng.random_range(2..=8) {
            story.disturb();
            story.pause();
        }
        story.sim.expect_never_two_leaders()?;
        story.mend_all()?;
    }
    story.sim.expect_small_tables().map(|()| story.sim)
}

impl Story {
    fn draw(seed: u64, flaw: Option<LeaseFlaw>) -> Self {
        let (mut sim, mut rng) =
            (Sim::new(seed), StdRng::seed_from_u64(Seed(seed).derive("story").0));
        let hosts = Vec::from_iter((0..rng.random_range(3..=7)).map(|_| sim.host()));
        let settings = &mut sim.settings;
        settings.way_in = if rng.random_bool(0.15) { WayIn::Mdns } else { WayIn::join(&hosts) };
        settings.profile = if rng.random_bool(0.25) { Profile::Field } else { Profile::Lan };
        let usual = [ProtocolName::Muster, ProtocolName::Muster, ProtocolName::Census];
        let protocols = if rng.random_bool(0.1) { ProtocolName::ALL } else { &usual };
        settings.protocol = *protocols.choose(&mut rng).expect("there are some");
        (settings.quorum, settings.lease_flaw) =
            (NonZeroU16::new(hosts.len() as u16 / 2 + 1), flaw);
        // The longer the lease, the more rivals the protocol raises while it lasts.
        let usual_lease = settings.profile.timing().lease();
        let lease = usual_lease * *[1, 1, 2, 5].choose(&mut rng).expect("there are some");
        settings.lease = Some(lease);
        let time_scale = (lease + settings.profile.drop_after()).as_secs_f64();
        sim.tell(format_args!("{:?}", sim.settings));

        let slowest_ms = if sim.settings.profile == Profile::Field { 80.0 } else { 4.0 };
        let delay = Duration::from_secs_f64(rng.random_range(0.1..slowest_ms) / 1e3);
        let loss = *[0.0, 0.0, 0.01].choose(&mut rng).expect("there are some");
        let usual_conditions = Conditions { delay, jitter: delay, loss, duplication: loss };
        for &host in &hosts {
            sim.set_clock_rate(host, if rng.random() { 0.95 } else { 1.05 });
        }
        Self { sim, rng, hosts, usual_conditions, time_scale }
    }

    fn disturb(&mut self) {
        let leader = self.sim.leaders().first().copied().filter(|_| self.rng.random_bool(0.6));
        let victim = leader.unwrap_or_else(|| self.any_host());
        let runs_muster =
            self.sim.is_running(victim) && self.sim.settings.protocol == ProtocolName::Muster;
        match self.rng.random_range(0..16) {
            0 | 1 => _ = self.partition(),
            2 => {
                let (these, those) = self.split();
                self.sim.cut_one_way(&these, &those);
            }
            3 => self.sim.heal(),
            4 => self.sim.kill(victim),
            5 => self.sim.stop(victim),
            6 => self.sim.freeze(victim),
            7 => self.sim.unplug(victim),
            8 => self.sim.suspend(victim, self.time_scale * self.rng.random_range(0.1..2.0)),
            9 => self.restart(victim),
            10 => self.restart_across_a_cut(),
            11 => self.corrupt_some(),
            12 => {
                let (loss, jitter) =
                    (self.rng.random_range(0.0..0.4), 20 * self.usual_conditions.delay);
                self.sim.set_conditions(Conditions {
                    loss,
                    jitter,
                    duplication: 0.1,
                    ..self.usual_conditions
                });
            }
            13 if runs_muster => {
                self.sim.thaw(victim);
                _ = self
                    .sim
                    .set_priority(victim, *[1, 100, 200].choose(&mut self.rng).unwrap_or(&1));
            }
            14 if runs_muster => self.sim.begin_hand_over(victim),
            _ => self.mend(victim),
        }
    }

    fn partition(&mut self) -> (Vec<Host>, Vec<Host>) {
        let (these, those) = self.split();
        self.sim.cut(&these, &those);
        (these, those)
    }

    /// Some grantors of one side lose their memory, and come up on the other.
    fn restart_across_a_cut(&mut self) {
        let (mut these, mut those) = self.partition();
        self.sim.run(self.time_scale * 3.0);
        if those.iter().any(|host| self.sim.leaders().contains(host)) {
            std::mem::swap(&mut these, &mut those);
        }
        let leaders = self.sim.leaders();
        let movers = Vec::from_iter(these.extract_if(.., |host| !leaders.contains(host)));
        those.extend(&movers);
        self.sim.heal();
        self.sim.cut(&these, &those);
        movers.into_iter().for_each(|host| self.restart(host));
    }

    fn corrupt_some(&mut self) {
        use Overwrite::{BitFlip, Garbage, Ghosts, Membership, Random, Wipe};
        let faults: [fn(Seed) -> Overwrite; 7] =
            [Random, Random, Garbage, BitFlip, Wipe, Ghosts, Membership];
        let victims = if self.rng.random() { self.hosts.clone() } else { self.split().0 };
        for host in victims {
            let fault = faults.choose(&mut self.rng).expect("there are some");
            self.sim.thaw(host);
            self.sim.corrupt(host, Control::Overwrite(fault(Seed(self.rng.random()))));
        }
    }

    fn restart(&mut self, host: Host) {
        self.sim.kill(host);
        self.sim.start(host);
    }

    fn mend(&mut self, host: Host) {
        self.sim.thaw(host);
        self.sim.plug(host);
        if !self.sim.is_running(host) {
            self.sim.start(host);
        }
    }

    fn mend_all(&mut self) -> Outcome {
        self.sim.heal();
        self.sim.set_conditions(self.usual_conditions);
        self.hosts.clone().into_iter().for_each(|host| self.mend(host));
        self.sim.expect_recovery()?;
        self.sim.expect_never_two_leaders()
    }

    fn split(&mut self) -> (Vec<Host>, Vec<Host>) {
        let mut these = self.hosts.clone();
        these.shuffle(&mut self.rng);
        let those = these.split_off(self.rng.random_range(1..these.len()));
        (these, those)
    }

    /// From a hundredth of three time scales to all three, evenly on a log scale.
    fn pause(&mut self) {
        self.sim.run(3.0 * self.time_scale * 0.01_f64.powf(self.rng.random()));
    }

    fn any_host(&mut self) -> Host {
        *self.hosts.choose(&mut self.rng).expect("there are some")
    }
}
