//! A fleet without a scheduler that is too large for every pair to have a link.

use rollcall_proto::ProtocolName;

use crate::{Host, Outcome, Sim, WayIn};

/// Agents start this many seconds apart.
const START_SPACING: f64 = 0.005;

/// To look at so many standings at every instant would take longer than the simulation.
const LOOK_SPACING: f64 = 0.02;

/// What a stretch of time took, for each agent.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub seconds: f64,
    pub bytes: f64,
    pub dials: f64,
}

impl Sim {
    /// Starts `n` agents on `lan`, and lets time pass until they are ranked.
    pub fn start_large_fleet(&mut self, n: usize, protocol: ProtocolName) -> Outcome<Cost> {
        let hosts = Vec::from_iter((0..n).map(|_| self.host()));
        (self.settings.way_in, self.settings.protocol) = (WayIn::join(&hosts[..2]), protocol);
        self.cost_of(|sim| {
            for &host in &hosts {
                sim.start(host);
                sim.run(START_SPACING);
            }
            sim.run_until_ranked(&hosts, 120.0)
        })
    }

    pub fn cost_of(&mut self, story: impl FnOnce(&mut Self) -> Outcome) -> Outcome<Cost> {
        let (start, bytes, dials) = (self.now(), self.sent_bytes(), self.dials());
        story(self)?;
        let each = |total: u64| total as f64 / self.agents().len() as f64;
        Ok(Cost {
            seconds: (self.now() - start).as_secs_f64(),
            bytes: each(self.sent_bytes() - bytes),
            dials: each(self.dials().saturating_sub(dials)),
        })
    }

    pub fn run_until_ranked(&self, group: &[Host], seconds: f64) -> Outcome {
        let is_ranked = (0..(seconds / LOOK_SPACING) as u32).any(|_| {
            self.run(LOOK_SPACING);
            self.is_ranked(group)
        });
        self.expect(&format!("they are ranked within {seconds} s"), is_ranked)
    }
}
