//! Slows an idle agent's calls as states grow, so that its traffic does not grow with n.

use std::time::Duration;

use rollcall_pace::Rate;
use rollcall_proto::{Constant, Rules};

/// None under rules that forget nobody.
pub fn forget_after(rules: &Rules) -> Option<Duration> {
    rules.constants().get(&Constant::ForgetAfter).map(|&ms| Duration::from_millis(ms.into()))
}

pub struct Thrift {
    pub state_bytes: usize,
    /// Calls are slowed only after so many meetings without news, by which time the fleet has held its ranks.
    pub calm_meetings: u64,
    /// Below this rate, news would travel so slowly that live members were forgotten.
    least_rate: f64,
}

impl Thrift {
    /// What a side of a meeting sends beside its state, and what it may send in all at the idle rate.
    const OVERHEAD_BYTES: usize = 200;
    const BUDGET_BYTES: usize = 340;

    const CALLS_BEFORE_FORGETTING: f64 = 30.0;

    pub fn new(rules: &Rules) -> Self {
        Self {
            state_bytes: 0,
            // An agent takes part in two meetings for each unit of parallel time.
            calm_meetings: 5 * rules.hold() / (2 * u64::from(rules.n().get())),
            least_rate: forget_after(rules)
                .map_or(0.0, |it| Self::CALLS_BEFORE_FORGETTING / it.as_secs_f64()),
        }
    }

    pub fn slow(&self, idle: Rate) -> Rate {
        let share = Self::BUDGET_BYTES as f64 / (self.state_bytes + Self::OVERHEAD_BYTES) as f64;
        let rate = (share * idle.get()).max(self.least_rate).max(Rate::MIN.get()).min(idle.get());
        Rate::per_second(rate).unwrap_or(idle)
    }
}
