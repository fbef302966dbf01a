//! A story drawn from a seed: a fleet, some rounds of faults, and the checks after each.

use std::time::Duration;

use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};

use crate::{Conditions, Host, NatKind, Outcome, Sim, WayIn};

struct Story {
    sim: Sim,
    rng: StdRng,
    agents: Vec<Host>,
    /// The first agents, unless there is a scheduler or mDNS.
    seeds: Vec<Host>,
    scheduler: Option<Host>,
    usual_conditions: Conditions,
}

/// Runs the scenario of this seed, and returns the simulation as it ended.
pub fn random_scenario(seed: u64) -> Outcome<Sim> {
    let mut story = Story::draw(seed);
    story.start();
    let mut leader = story.sim.expect_recovery()?;
    for _ in 0..story.rng.random_range(1..=3) {
        let keeps_order = story.sim.settings.protocol.keeps_order();
        leader = match story.rng.random_range(0..6) {
            0 | 1 if keeps_order => story.disturb_followers(leader),
            2 => story.partition(),
            3 if keeps_order => story.replace_leader(leader),
            _ => story.disturb_anything(),
        }?;
    }
    Ok(story.sim)
}

impl Story {
    fn draw(seed: u64) -> Self {
        let (mut sim, mut rng) =
            (Sim::new(seed), StdRng::seed_from_u64(Seed(seed).derive("story").0));
        let agents = Vec::from_iter((0..rng.random_range(3..=8)).map(|_| sim.host()));
        let (mut seeds, mut scheduler) = (Vec::new(), None);
        sim.settings.way_in = match rng.random_range(0..8) {
            0 | 1 => WayIn::Scheduler(scheduler.insert(sim.host()).to_string()),
            2 => {
                scheduler = rng.random_bool(0.5).then(|| sim.host());
                WayIn::Mdns
            }
            _ => {
                seeds = agents[..rng.random_range(1..=2)].to_vec();
                WayIn::join(&seeds)
            }
        };
        sim.settings.profile = if rng.random_bool(0.4) { Profile::Field } else { Profile::Lan };
        sim.settings.advertises_own_name = rng.random_bool(0.1);
        let usual = [ProtocolName::Census, ProtocolName::Muster];
        let protocols = if rng.random_bool(0.2) { ProtocolName::ALL } else { &usual };
        sim.settings.protocol = *protocols.choose(&mut rng).expect("there are some");
        sim.tell(format_args!("{:?}", sim.settings));

        let slowest_ms = if sim.settings.profile == Profile::Field { 80.0 } else { 4.0 };
        let delay = Duration::from_secs_f64(rng.random_range(0.1..slowest_ms) / 1e3);
        let loss = *[0.0, 0.0, 0.01].choose(&mut rng).expect("there are some");
        let usual_conditions = Conditions { delay, jitter: delay, loss, duplication: loss };
        Self { sim, rng, agents, seeds, scheduler, usual_conditions }
    }

    fn start(&mut self) {
        let Self { sim, rng, agents, .. } = self;
        sim.set_conditions(self.usual_conditions);
        for &host in agents.iter().chain(&self.scheduler) {
            sim.set_clock_rate(host, rng.random_range(0.95..1.05));
        }
        // Multicast does not pass a NAT, and the last agent is never a seed.
        let is_mdns = matches!(sim.settings.way_in, WayIn::Mdns);
        let mut direct = &agents[..];
        if let ([rest @ .., last], true) = (direct, !is_mdns && rng.random_bool(0.25)) {
            let kind = [NatKind::OnePort, NatKind::PortPerDestination].choose(rng);
            sim.put_behind_nat(*last, *kind.expect("there are some"));
            direct = rest;
        }
        if rng.random_bool(0.25) {
            direct.iter().filter(|_| rng.random()).for_each(|&host| _ = sim.connect(host, 1));
        }
        if rng.random_bool(0.25) {
            sim.cache_names_for(Duration::from_secs(rng.random_range(1..20)));
            sim.slow_down_name(agents[0], Duration::from_millis(rng.random_range(1..4000)));
        }

        let mut hosts = Vec::from_iter(agents.iter().chain(&self.scheduler).copied());
        hosts.shuffle(rng);
        for host in hosts {
            self.start_if_down(host);
            self.pause(0.5);
        }
    }

    /// Faults on a minority of followers, which must not cost `leader` its lead.
    fn disturb_followers(&mut self, leader: Host) -> Outcome<Host> {
        let (since, mut victims) = (self.sim.now(), self.sim.agents());
        let most = (victims.len() - 1) / 2;
        victims.retain(|&host| host != leader);
        victims.shuffle(&mut self.rng);
        victims.truncate(most);
        self.sim.tell(format_args!("nothing will touch {leader}"));
        for _ in 0..self.rng.random_range(1..=6) {
            let Some(&victim) = victims.choose(&mut self.rng) else { break };
            if self.rng.random_bool(0.15) {
                self.corrupt(victim, &[Overwrite::Wipe, Overwrite::BitFlip]);
            } else {
                self.disturb_host(victim);
            }
            self.pause(2.0);
        }
        self.stop_faults();
        self.sim.expect_recovery()?;
        self.sim.expect_lead_kept(leader, since).map(|()| leader)
    }

    /// The leader is away until it has a successor, which must stay when it is back.
    fn replace_leader(&mut self, old: Host) -> Outcome<Host> {
        let mut others = self.sim.agents();
        others.retain(|&host| host != old);
        // Of two agents that are parted, neither has the better claim.
        if others.len() < 2 {
            return Ok(old);
        }
        let outages: [fn(&mut Sim, Host); 4] =
            [Sim::kill, Sim::stop, |sim, host| sim.freeze(host), |sim, host| sim.unplug(host)];
        self.any(&outages)(&mut self.sim, old);
        let successor = self.sim.expect_rest_among(&others)?;
        let since = self.sim.now();
        self.mend(old);
        self.start_if_down(old);
        self.sim.expect_recovery()?;
        self.sim.expect_lead_kept(successor, since).map(|()| successor)
    }

    /// Each side must rank itself, and then the whole.
    fn partition(&mut self) -> Outcome<Host> {
        let (mut these, those) = self.split();
        these.extend(self.scheduler);
        self.sim.cut(&these, &those);
        self.sim.expect_recovery()?;
        self.sim.heal();
        self.sim.expect_recovery()
    }

    fn disturb_anything(&mut self) -> Outcome<Host> {
        for _ in 0..self.rng.random_range(1..=10) {
            let victim = self.any(&self.agents.clone());
            match (self.rng.random_range(0..13), self.scheduler) {
                (0, _) => {
                    let (these, those) = self.split();
                    self.sim.cut(&these, &those);
                }
                (1, _) => {
                    let (these, those) = self.split();
                    self.sim.cut_one_way(&these, &those);
                }
                (2, _) => self.sim.heal(),
                (3, _) => {
                    let (loss, jitter) =
                        (self.rng.random_range(0.0..0.4), 10 * self.usual_conditions.delay);
                    self.sim.set_conditions(Conditions {
                        loss,
                        jitter,
                        duplication: 0.1,
                        ..self.usual_conditions
                    });
                }
                (4, _) => {
                    let row = Vec::from_iter(self.agents.windows(2).map(|pair| (pair[0], pair[1])));
                    self.sim.set_in_range(&row);
                }
                (5 | 6, _) => {
                    use Overwrite::{BitFlip, ForgedHistory, Garbage, Ghosts, Random, Wipe};
                    self.corrupt(victim, &[Random, Garbage, BitFlip, Wipe, Ghosts, ForgedHistory]);
                }
                (12, _) => {
                    for host in self.split().0 {
                        self.corrupt(host, &[Overwrite::Membership]);
                    }
                }
                (7 | 8, Some(scheduler)) => self.disturb_host(scheduler),
                _ => self.disturb_host(victim),
            }
            self.pause(2.0);
        }
        self.stop_faults();
        self.sim.expect_recovery()
    }

    fn disturb_host(&mut self, host: Host) {
        match self.rng.random_range(0..10) {
            0 => self.sim.kill(host),
            1 => self.sim.stop(host),
            2 => self.sim.freeze(host),
            3 => self.sim.unplug(host),
            4 => self.sim.change_address(host),
            5 => {
                self.sim.kill(host);
                self.start_if_down(host);
            }
            6 => {
                for _ in 0..self.rng.random_range(2..6) {
                    self.sim.kill(host);
                    self.pause(0.5);
                    self.start_if_down(host);
                    self.pause(0.5);
                }
            }
            _ => {
                self.mend(host);
                self.start_if_down(host);
            }
        }
    }

    fn corrupt(&mut self, host: Host, faults: &[fn(Seed) -> Overwrite]) {
        self.sim.thaw(host);
        let overwrite = self.any(faults)(Seed(self.rng.random()));
        self.sim.corrupt(host, Control::Overwrite(overwrite));
    }

    /// An agent that is down may stay so, but never one through which others find the fleet.
    fn stop_faults(&mut self) {
        self.sim.heal();
        self.sim.set_conditions(self.usual_conditions);
        for host in Vec::from_iter(self.agents.iter().chain(&self.scheduler).copied()) {
            self.mend(host);
            let is_needed = self.seeds.contains(&host) || self.scheduler == Some(host);
            if is_needed || self.sim.agents().len() < 2 || self.rng.random_bool(0.7) {
                self.start_if_down(host);
            }
        }
    }

    fn mend(&self, host: Host) {
        self.sim.thaw(host);
        self.sim.plug(host);
    }

    fn start_if_down(&mut self, host: Host) {
        match self.scheduler {
            _ if self.sim.is_running(host) => {}
            Some(scheduler) if scheduler == host => self.sim.start_scheduler(host),
            _ => self.sim.start(host),
        }
    }

    /// Two sides, of which the first has a running agent if any does.
    fn split(&mut self) -> (Vec<Host>, Vec<Host>) {
        let mut these = self.agents.clone();
        these.shuffle(&mut self.rng);
        these.sort_by_key(|&host| !self.sim.is_running(host));
        let those = these.split_off(self.rng.random_range(1..these.len()));
        (these, those)
    }

    /// From a hundredth of so many `drop_times` to all of them, evenly on a log scale.
    fn pause(&mut self, drop_times: f64) {
        let drop_time = if self.sim.settings.profile == Profile::Field { 45.0 } else { 1.5 };
        self.sim.run(drop_times * drop_time * 0.01_f64.powf(self.rng.random()));
    }

    fn any<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.rng).expect("there are some")
    }
}
