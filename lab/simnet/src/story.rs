//! What all random scenarios are made of: hosts, a source of chance, and the commonest faults.

use std::{ops::RangeInclusive, time::Duration};

use rand::{
    RngExt, SeedableRng,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};
use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};

use crate::{Conditions, Host, Links, Sim};

/// In a large fleet, not all members are neighbours.
const LARGE_SIZES: RangeInclusive<usize> = 33..=40;

pub struct Story {
    pub sim: Sim,
    pub rng: StdRng,
    pub agents: Vec<Host>,
    pub usual_conditions: Conditions,
    pub links: Links,
}

impl Story {
    /// Draws the hosts, the profile and the network. `field` has this share of the stories, and one
    /// seed in `large_every` has a large fleet.
    pub fn draw(
        seed: u64,
        small_sizes: RangeInclusive<usize>,
        large_every: u64,
        field: f64,
    ) -> Self {
        let mut sim = Sim::new(seed);
        let mut rng = StdRng::seed_from_u64(Seed(seed).derive("story").0);
        let sizes = if seed.is_multiple_of(large_every) { LARGE_SIZES } else { small_sizes };
        let agents: Vec<_> = (0..rng.random_range(sizes)).map(|_| sim.host()).collect();
        let (profile, slowest_ms) =
            if rng.random_bool(field) { (Profile::Field, 80.0) } else { (Profile::Lan, 4.0) };
        sim.settings.profile = profile;
        let delay = Duration::from_secs_f64(rng.random_range(0.1..slowest_ms) / 1e3);
        let loss = if rng.random_ratio(1, 3) { 0.01 } else { 0.0 };
        let usual_conditions = Conditions { delay, jitter: delay, loss, duplication: loss };
        // A large fleet's handshakes would take too long to simulate on slow links.
        let is_large = LARGE_SIZES.contains(&agents.len());
        let links = if is_large { Links::Plain } else { Links::draw(profile, &mut rng) };
        Self { sim, rng, agents, usual_conditions, links }
    }

    /// Call this once, when all `hosts` are there.
    pub fn lay_links(&mut self, hosts: &[Host]) {
        self.usual_conditions = self.links.lay(&mut self.sim, hosts, self.usual_conditions);
        self.sim.set_conditions(self.usual_conditions);
    }

    /// Draws one of the `usual` protocols, or in this `share` of the small fleets any. In a large
    /// one, the paper's protocols would take longer than the checks allow.
    pub fn draw_protocol(&mut self, usual: &[ProtocolName], share: f64) {
        let is_any = self.agents.len() < *LARGE_SIZES.start() && self.rng.random_bool(share);
        self.sim.settings.protocol = self.any(if is_any { ProtocolName::ALL } else { usual });
    }

    pub fn any<T: Copy>(&mut self, items: &[T]) -> T {
        *items.choose(&mut self.rng).expect("there are some")
    }

    pub fn any_agent(&mut self) -> Host {
        self.any(&self.agents.clone())
    }

    /// Two sides, of which the first has a running agent if any does.
    pub fn split(&mut self) -> (Vec<Host>, Vec<Host>) {
        let mut these = self.agents.clone();
        these.shuffle(&mut self.rng);
        if let Some(running) = these.iter().position(|&host| self.sim.is_running(host)) {
            these.swap(0, running);
        }
        let those = these.split_off(self.rng.random_range(1..these.len()));
        (these, those)
    }

    pub fn partition(&mut self) -> (Vec<Host>, Vec<Host>) {
        let (these, those) = self.split();
        self.sim.cut(&these, &those);
        (these, those)
    }

    pub fn partition_one_way(&mut self) {
        let (these, those) = self.split();
        self.sim.cut_one_way(&these, &those);
    }

    /// Packets are lost and duplicated, and take up to so many more `delays`.
    pub fn spoil_network(&mut self, delays: u32) {
        let usual = self.usual_conditions;
        let (loss, jitter) = (self.rng.random_range(0.0..0.4), delays * usual.delay);
        self.sim.set_conditions(Conditions { loss, jitter, duplication: 0.1, ..usual });
    }

    pub fn mend_network(&self) {
        self.sim.heal();
        self.sim.set_conditions(self.usual_conditions);
    }

    pub fn mend(&self, host: Host) {
        self.sim.thaw(host);
        self.sim.plug(host);
    }

    pub fn corrupt(&mut self, host: Host, faults: &[fn(Seed) -> Overwrite]) {
        self.sim.thaw(host);
        let overwrite = self.any(faults)(Seed(self.rng.random()));
        self.sim.corrupt(host, Control::Overwrite(overwrite));
    }

    /// Lets from a hundredth of so many `seconds` to all of them pass, evenly on a log scale.
    pub fn pause(&mut self, seconds: f64) {
        self.sim.run(seconds * 0.01_f64.powf(self.rng.random()));
    }
}
