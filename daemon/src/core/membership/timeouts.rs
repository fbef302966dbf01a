//! The times that membership goes by, for one size of fleet and one strain.

use std::time::Duration;

use rollcall_pace::Timing;

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    /// The timing that the agent was started with.
    pub usual: Timing,
    pub drop_after: Duration,
    pub n: usize,
    /// By what factor overload stretches the times. It is 1 if all is well.
    pub factor: u32,
}

impl Timeouts {
    pub fn timing(self) -> Timing {
        Timing { patience: self.factor * self.usual.patience, ..self.usual }
    }

    pub fn probe_period(self) -> Duration {
        self.factor * (2 * self.usual.heartbeat).min(Duration::from_secs(2))
    }

    /// A probe that has no answer after this long is repeated through helpers.
    pub fn direct_answer(self) -> Duration {
        self.probe_period() * 2 / 5
    }

    /// Strain slows gossip less than it stretches the wait for it.
    pub fn gossip_period(self) -> Duration {
        self.probe_period() / 4 / self.factor.isqrt()
    }

    /// How long a suspect has to clear itself.
    pub fn suspicion(self) -> Duration {
        self.timing().patience.mul_f64(2.0 * rounds(self.n)) + self.drop_after
    }

    /// How long a member has to answer, if there is other reason to think it dead.
    pub fn question(self) -> Duration {
        self.factor * self.usual.hurried().patience
    }

    /// The least time between two comparisons of all members.
    pub fn comparison_spacing(self) -> Duration {
        self.factor * self.usual.patience.min(Duration::from_secs(2))
    }
}

/// News needs about log n rounds to reach a suspect, and its answer as many to return.
pub fn rounds(n: usize) -> f64 {
    (n as f64).log10().max(1.0)
}
