//! What a trial is measured against, and how long it may run.

use rollcall_proto::{Constant, FleetSize, Rules, Trial};

use crate::{Contacts, contacts::Length, series::Lap};

/// On contacts, a ranking must last so many of the trial's own roll calls before it is believed.
const HOLD_ROLL_CALLS: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Baseline {
    n: FleetSize,
    roll_call: Length,
    has_own_time: bool,
    /// None unless the contacts are a trace.
    lap: Option<Lap>,
    /// For how many meetings the fleet must stay ranked.
    pub hold: u64,
    /// The meeting by which the fleet must be ranked for good. It is the same for every trial of a
    /// run. Under uniform pairs there is none, and only a clock ends a trial.
    limit: Option<u64>,
}

impl Baseline {
    pub(crate) fn uniform(rules: &Rules, roll_call: Length) -> Self {
        let (n, hold) = (rules.n(), rules.hold());
        Self { n, roll_call, has_own_time: false, lap: None, hold, limit: None }
    }

    /// `roll_call` is the trial's own, and `slowest` that of the contacts' samples.
    pub(crate) fn on_contacts(
        rules: &Rules,
        contacts: &Contacts,
        lap: Option<Lap>,
        [roll_call, slowest]: [Length; 2],
    ) -> Self {
        // A silent protocol has no hold on any contacts.
        let hold = match rules.hold() {
            0 => 0,
            own => own.max(HOLD_ROLL_CALLS * roll_call.meetings),
        };
        // Without n, a false name stays until it is forgotten, however quick a roll call is.
        let constant = |letter| rules.constants().get(&letter).copied();
        let forget_ms = constant(Constant::MostNames).and(constant(Constant::ForgetAfter));
        // In whole laps, the limit is as long in seconds from one start as from any other.
        let step = lap.map_or(slowest, |Lap { meetings, ms, .. }| Length { meetings, ms });
        let allowed = u64::from(contacts.roll_calls).saturating_mul(slowest.meetings);
        let steps = allowed.div_ceil(step.meetings.max(1))
            + u64::from(forget_ms.unwrap_or(0)).div_ceil(step.ms.max(1));
        let (limit, has_own_time) =
            (Some(steps.saturating_mul(step.meetings)), contacts.has_own_time());
        Self { n: rules.n(), roll_call, has_own_time, lap, hold, limit }
    }

    /// The meeting after which the trial is given up. By then, a ranking at the limit has been held.
    pub fn cutoff(&self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_add(self.hold))
    }

    /// Adds its figures to a trial that ended `end_ms` into its series.
    pub fn complete(&self, trial: Trial, end_ms: u64) -> Trial {
        let seconds = |ms: u64| ms as f64 / 1e3;
        let limit_ms = |(limit, lap): (u64, Lap)| (limit / lap.meetings).saturating_mul(lap.ms);
        Trial {
            roll_call: Some(self.n.parallel_time(self.roll_call.meetings)),
            roll_call_seconds: self.has_own_time.then(|| seconds(self.roll_call.ms)),
            contact_seconds: self.has_own_time.then(|| seconds(end_ms)),
            fault_at_seconds: self.lap.map(|lap| seconds(lap.began_ms)),
            loops: self.lap.map(|lap| lap.began_ms.saturating_add(end_ms) / lap.ms),
            limit: self.limit.map(|limit| self.n.parallel_time(limit)),
            limit_seconds: self.limit.zip(self.lap).map(limit_ms).map(seconds),
            out_of_roll_calls: !trial.recovered
                && self.cutoff().is_some_and(|it| trial.meetings >= it),
            ..trial
        }
    }
}
