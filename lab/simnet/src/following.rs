//! Mobile agents that come into range and leave it as some contacts say.

use std::{
    collections::{BTreeMap, VecDeque},
    num::NonZeroU16,
    time::Duration,
};

use rollcall_api::Seconds;
use rollcall_contacts::{Contacts, Meetings, Series, agent_names};
use rollcall_daemon::{FleetRules, Profile};
use rollcall_lab::{Campaign, Conditions, TrialSeeds, simulate_trial};
use rollcall_net::message::Control;
use rollcall_proto::{Fault, FleetSize, Memory, Overwrite, Plan, ProtocolName, Rank, Rules, Seed};

use crate::{Host, Outcome, Sim, WayIn};

/// A recovery from `random`, by real agents and by `rollcall simulate`.
#[derive(Clone, Debug)]
pub struct Comparison {
    pub contacts: Contacts,
    pub n: FleetSize,
    pub profile: Profile,
    pub forget_after: Duration,
    /// Whether agents are given n as the most that the fleet has.
    pub knows_n: bool,
    /// The contacts are sampled this often, and a pair stays in range until the next sample.
    pub resolution: Duration,
    /// The agents are followed for this long, or for twice the simulator's recovery and roll call.
    pub least_time: Duration,
}

/// Each from the fault to the last time that the fleet became ranked.
#[derive(Clone, Copy, Debug)]
pub struct Recoveries {
    pub real: Duration,
    pub simulated: Duration,
}

impl Comparison {
    /// Both begin with the same memories, at the same point of the contacts.
    pub fn run(&self, seed: u64, trial: u32) -> Outcome<Recoveries> {
        let mut sim = Sim::new(Seed(seed).nth(trial.into()).0);
        (sim.settings.way_in, sim.settings.profile) = (WayIn::Mobile(Vec::new()), self.profile);
        sim.settings.mobility.forget_after = Some(self.forget_after);
        sim.settings.mobility.most_agents = NonZeroU16::new(self.n.get()).filter(|_| self.knows_n);
        let spec = sim.settings.mobility.spec(&FleetRules::muster(self.profile));
        let rules = Rules::new(&spec, self.n).map_err(|error| sim.failure(error))?;
        let [simulated, roll_call] = self
            .simulate(&rules, seed, trial)
            .ok_or_else(|| sim.failure("the simulator does not recover"))?;

        let hosts = Vec::from_iter((0..self.n.get()).map(|_| sim.host()));
        sim.set_in_range(&[]);
        sim.start_all(&hosts);
        let seed = TrialSeeds::new(Seed(seed), trial).fault;
        for (host, state) in hosts.iter().zip(self.random_states(&rules, seed)) {
            sim.corrupt(*host, Control::Overwrite(Overwrite::Bytes(state)));
        }
        let (began, time) = (sim.now(), self.least_time.max(2 * (simulated + roll_call)));
        let series = self.contacts.clone().meeting_every(self.resolution).series(self.n, seed);
        sim.follow(&hosts, series, self.resolution, time);
        let ranked_since =
            sim.ranked_since(&hosts).ok_or_else(|| sim.failure("it ends unranked"))?;
        sim.expect_small_tables()?;
        Ok(Recoveries { real: ranked_since.saturating_sub(began), simulated })
    }

    /// The recovery and the roll call.
    fn simulate(&self, rules: &Rules, seed: u64, trial: u32) -> Option<[Duration; 2]> {
        let campaign = Campaign {
            trials: 0..1,
            seed: Seed(seed),
            timeout: Seconds::whole(3600),
            contacts: Some(self.contacts.clone()),
            start: None,
            conditions: Conditions::default(),
        };
        let (trial, _) = simulate_trial(&campaign, rules, (Fault::Random, &[]), trial).ok()?;
        let seconds = [trial.contact_seconds?, trial.roll_call_seconds?];
        trial.recovered.then(|| seconds.map(Duration::from_secs_f64))
    }

    /// An agent would size the fault by the few members that it knows at its start.
    fn random_states(&self, rules: &Rules, seed: Seed) -> Vec<Vec<u8>> {
        let names = agent_names(Some(&self.contacts), self.n);
        let seats = Vec::from_iter(names.iter().map(|name| (name.as_str(), false)));
        let plan = Plan::new(Fault::Random, None, ProtocolName::Muster, &seats, seed);
        let mut states = vec![Vec::new(); names.len()];
        for (seat, overwrite) in plan.expect("any fleet takes it").overwrites(&[]) {
            let mut memory = Memory::fresh(rules, seed);
            memory.overwrite(&overwrite);
            states[seat] = memory.encode();
        }
        states
    }
}

impl Sim {
    /// Lets `time` pass. Each meeting of the `series` keeps its pair in range for a `stay`.
    fn follow(&self, hosts: &[Host], mut series: Series, stay: Duration, time: Duration) {
        let (began, mut in_range, mut partings) = (self.now(), BTreeMap::new(), VecDeque::new());
        let wait_until =
            |at: Duration| self.run_until((began + at).saturating_sub(self.now()), || false);
        while let Some(draw) = series.draw() {
            let at = Duration::from_millis(series.now_ms()).min(time);
            while let Some(&(end, pair)) = partings.front().filter(|&&(end, _)| end < at) {
                partings.pop_front();
                if in_range.get(&pair) == Some(&end) {
                    in_range.remove(&pair);
                    wait_until(end);
                    self.set_near(pair, false);
                }
            }
            wait_until(at);
            if at == time {
                return;
            }
            let [a, b] = [draw.initiator, draw.responder].map(|seat| hosts[seat]);
            let pair = (a.min(b), a.max(b));
            in_range.insert(pair, at + stay);
            partings.push_back((at + stay, pair));
            self.set_near(pair, true);
        }
    }

    /// Since when these agents have held the ranks 1..n, if they do.
    pub fn ranked_since(&self, hosts: &[Host]) -> Option<Duration> {
        let (mut ranks, mut since) = (BTreeMap::new(), None);
        for change in self.changes() {
            ranks.insert(change.host, change.standing.rank.and_then(Rank::new));
            let mut held = Vec::from_iter(ranks.values().copied());
            held.sort_unstable();
            let is_ranked = held.into_iter().eq((1..=hosts.len() as u16).map(Rank::new));
            since = since.or(Some(change.at)).filter(|_| is_ranked);
        }
        since
    }
}
