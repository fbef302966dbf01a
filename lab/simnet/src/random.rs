//! A story drawn from a seed: a fleet, some rounds of faults, and the checks after each.

use std::time::Duration;

use rand::{RngExt, seq::SliceRandom};
use rollcall_daemon::Profile;
use rollcall_proto::{Overwrite, ProtocolName};

use crate::{Host, NatKind, Outcome, Sim, WayIn, story::Story};

struct Scenario {
    story: Story,
    /// The hosts through which the others find the fleet, unless they use mDNS.
    seeds: Vec<Host>,
    scheduler: Option<Host>,
    /// In seconds: about how long it takes until a silent member is dropped.
    drop_time: f64,
}

/// Runs the scenario of this seed, and returns the simulation as it ended.
pub fn random_scenario(seed: u64) -> Outcome<Sim> {
    let mut scenario = Scenario::draw(seed);
    scenario.start();
    let mut leader = scenario.story.sim.expect_recovery()?;
    let keeps_order = scenario.story.sim.settings.protocol.keeps_order();
    for _ in 0..scenario.story.rng.random_range(1..=3) {
        leader = match scenario.story.rng.random_range(0..6) {
            0 | 1 if keeps_order => scenario.disturb_followers(leader),
            2 => scenario.partition(),
            3 if keeps_order => scenario.replace_leader(leader),
            _ => scenario.disturb_anything(),
        }?;
        if keeps_order {
            let needed = Vec::from_iter(scenario.seeds.iter().chain(&scenario.scheduler).copied());
            let Story { sim, rng, .. } = &mut scenario.story;
            leader = sim.expect_no_mark(&needed, rng, Sim::expect_brief_rest)?;
        }
    }
    Ok(scenario.story.sim)
}

impl Scenario {
    fn draw(seed: u64) -> Self {
        let mut story = Story::draw(seed, 3..=8, 64, 0.4);
        story.draw_protocol(&[ProtocolName::Census, ProtocolName::Muster], 0.2);
        let Story { sim, rng, agents, .. } = &mut story;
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
        sim.settings.advertises_own_name = rng.random_bool(0.1);
        sim.tell(format_args!("{:?}", sim.settings));
        let drop_time = if sim.settings.profile == Profile::Field { 45.0 } else { 1.5 };
        Self { story, seeds, scheduler, drop_time }
    }

    fn hosts(&self) -> Vec<Host> {
        self.story.agents.iter().chain(&self.scheduler).copied().collect()
    }

    fn start(&mut self) {
        let mut hosts = self.hosts();
        self.story.lay_links(&hosts);
        self.drop_time *= self.story.sim.slowness;
        let Story { sim, rng, agents, .. } = &mut self.story;
        for &host in &hosts {
            sim.set_clock_rate(host, rng.random_range(0.95..1.05));
        }
        // Multicast does not pass a NAT, and the last agent is never a seed.
        let mut direct = agents.clone();
        let is_shielded = !matches!(sim.settings.way_in, WayIn::Mdns) && rng.random_bool(0.25);
        if let Some(last) = direct.pop_if(|_| is_shielded) {
            match rng.random_range(0..3) {
                0 => sim.put_behind_nat(last, NatKind::OnePort),
                1 => sim.put_behind_nat(last, NatKind::PortPerDestination),
                _ => sim.put_behind_firewall(last),
            }
        }
        if rng.random_bool(0.25) {
            for host in direct.into_iter().filter(|_| rng.random()) {
                sim.connect(host, 1);
            }
        }
        if rng.random_bool(0.25) {
            sim.cache_names_for(Duration::from_secs(rng.random_range(1..20)));
            sim.slow_down_name(agents[0], Duration::from_millis(rng.random_range(1..4000)));
        }
        hosts.shuffle(rng);
        for host in hosts {
            self.start_if_down(host);
            self.story.pause(0.5 * self.drop_time);
        }
    }

    /// Faults on a minority of followers, which must not cost `leader` its lead.
    fn disturb_followers(&mut self, leader: Host) -> Outcome<Host> {
        let Story { sim, rng, .. } = &mut self.story;
        let (since, mut victims) = (sim.now(), sim.agents());
        let most = (victims.len() - 1) / 2;
        victims.retain(|&host| host != leader);
        victims.shuffle(rng);
        victims.truncate(most);
        sim.tell(format_args!("nothing will touch {leader}"));
        for _ in 0..if most == 0 { 0 } else { rng.random_range(1..=6) } {
            let victim = self.story.any(&victims);
            if self.story.rng.random_bool(0.15) {
                self.story.corrupt(victim, &[Overwrite::Wipe, Overwrite::BitFlip]);
            } else {
                self.disturb_host(victim);
            }
            self.story.pause(2.0 * self.drop_time);
        }
        self.recover()?;
        self.story.sim.expect_lead_kept(leader, since).map(|()| leader)
    }

    /// The leader is away until it has a successor, which must stay when it is back.
    fn replace_leader(&mut self, old: Host) -> Outcome<Host> {
        let mut others = self.story.sim.agents();
        others.retain(|&host| host != old);
        // Of two agents that are parted, neither has the better claim.
        if others.len() < 2 {
            return Ok(old);
        }
        let outages: [fn(&mut Sim, Host); 4] =
            [Sim::kill, Sim::stop, |sim, host| sim.freeze(host), |sim, host| sim.unplug(host)];
        self.story.any(&outages)(&mut self.story.sim, old);
        let successor = self.story.sim.expect_rest_among(&others)?;
        let since = self.story.sim.now();
        self.story.mend(old);
        self.start_if_down(old);
        self.story.sim.expect_recovery()?;
        self.story.sim.expect_lead_kept(successor, since).map(|()| successor)
    }

    /// Each side must rank itself, and then the whole.
    fn partition(&mut self) -> Outcome<Host> {
        let (mut these, those) = self.story.split();
        these.extend(self.scheduler);
        let sim = &self.story.sim;
        sim.cut(&these, &those);
        sim.expect_recovery()?;
        sim.heal();
        sim.expect_recovery()
    }

    fn disturb_anything(&mut self) -> Outcome<Host> {
        for _ in 0..self.story.rng.random_range(1..=10) {
            let story = &mut self.story;
            let victim = story.any_agent();
            match (story.rng.random_range(0..14), self.scheduler) {
                (0, _) => _ = story.partition(),
                (1, _) => story.partition_one_way(),
                (2, _) => story.sim.heal(),
                (3, _) => story.spoil_network(10),
                (4, _) => {
                    let row = Vec::from_iter(story.agents.windows(2).map(|it| (it[0], it[1])));
                    story.sim.set_in_range(&row);
                }
                (5, _) => {
                    for host in story.split().0 {
                        story.corrupt(host, &[Overwrite::Extremes]);
                    }
                }
                (6, _) => {
                    use Overwrite::{BitFlip, ForgedHistory, Garbage, Ghosts, Random, Wipe};
                    story.corrupt(victim, &[Random, Garbage, BitFlip, Wipe, Ghosts, ForgedHistory]);
                }
                (12, _) => {
                    for host in story.split().0 {
                        story.corrupt(host, &[Overwrite::Membership]);
                    }
                }
                (13, _) => story.sim.deafen(victim),
                (7 | 8, Some(scheduler)) => self.disturb_host(scheduler),
                _ => self.disturb_host(victim),
            }
            self.story.pause(2.0 * self.drop_time);
        }
        self.recover()
    }

    fn disturb_host(&mut self, host: Host) {
        let Story { sim, rng, .. } = &mut self.story;
        match rng.random_range(0..10) {
            0 => sim.kill(host),
            1 => sim.stop(host),
            2 => sim.freeze(host),
            3 => sim.unplug(host),
            4 => sim.change_address(host),
            5 => {
                sim.kill(host);
                self.start_if_down(host);
            }
            6 => {
                for _ in 0..rng.random_range(2..6) {
                    self.story.sim.kill(host);
                    self.story.pause(0.5 * self.drop_time);
                    self.start_if_down(host);
                    self.story.pause(0.5 * self.drop_time);
                }
            }
            _ => {
                self.story.mend(host);
                self.start_if_down(host);
            }
        }
    }

    /// Ends the faults. An agent that is down may stay so, but never one that others need to find.
    fn recover(&mut self) -> Outcome<Host> {
        self.story.mend_network();
        for host in self.hosts() {
            self.story.mend(host);
            let is_needed = self.seeds.contains(&host) || self.scheduler == Some(host);
            if is_needed || self.story.sim.agents().len() < 2 || self.story.rng.random_bool(0.7) {
                self.start_if_down(host);
            }
        }
        self.story.sim.expect_recovery()
    }

    fn start_if_down(&mut self, host: Host) {
        let sim = &mut self.story.sim;
        match self.scheduler {
            _ if sim.is_running(host) => {}
            Some(scheduler) if scheduler == host => sim.start_scheduler(host),
            _ => sim.start(host),
        }
    }
}
