//! Propagate-Reset: the epidemic that restarts a whole fleet, shared by the two fast protocols.

#[cfg(test)]
mod tests;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use crate::{Constant, Output, Phase, Preset, SpecError, Tuning};

/// Keeps every sum of constants far from overflow.
pub const COUNTER_LIMIT: u32 = 1 << 24;

/// The fields of an agent whose role is Resetting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timers {
    /// 0..=R. The agent is propagating while this is positive, and dormant at 0.
    pub resetcount: u32,
    /// 0..=D. Counts down while the agent is dormant; until then it is D.
    pub delaytimer: u32,
}

impl Timers {
    #[inline]
    pub fn is_propagating(self) -> bool {
        self.resetcount > 0
    }

    #[inline]
    pub fn output(self) -> Output {
        Output::unranked(if self.is_propagating() { Phase::Propagating } else { Phase::Dormant })
    }
}

/// What Propagate-Reset needs of the protocol around it.
pub trait Resettable {
    type Agent;

    /// The agent's timers, if it is resetting.
    fn timers(agent: &mut Self::Agent) -> Option<&mut Timers>;

    /// Puts the agent into the Resetting role.
    fn enter_reset(agent: &mut Self::Agent, timers: Timers);

    /// The paper's Reset: the agent starts computing again.
    fn reset(&self, agent: &mut Self::Agent);
}

#[derive(Clone, Copy, Debug)]
pub struct PropagateReset {
    /// R.
    resetcount_max: u32,
    /// D.
    delay_max: u32,
}

impl PropagateReset {
    /// By default D = R + `dormancy`; a D below `least_delay` is refused.
    pub fn new(tuning: &mut Tuning, dormancy: u32, least_delay: u32) -> Result<Self, SpecError> {
        let ln_n = tuning.n.ln();
        let times_ln_n = |factor: f64| ((factor * ln_n).ceil() as u32).max(1);
        let default = times_ln_n(match tuning.spec.preset {
            Preset::Paper => 60.0,
            Preset::Tuned => 4.0,
        });
        // An epidemic takes each agent about 2 ln n meetings; a smaller count dies out first.
        let resetcount_max =
            tuning.constant(Constant::ResetCount, default, times_ln_n(2.0)..=COUNTER_LIMIT)?;
        let default = resetcount_max + dormancy;
        let delay_max = tuning.constant(Constant::Delay, default, least_delay..=COUNTER_LIMIT)?;
        Ok(Self { resetcount_max, delay_max })
    }

    /// The timers of an agent that has just detected an error.
    pub fn triggered(self) -> Timers {
        Timers { resetcount: self.resetcount_max, delaytimer: self.delay_max }
    }

    /// The timers of an agent that has just become dormant.
    pub fn dormant(self) -> Timers {
        Timers { resetcount: 0, delaytimer: self.delay_max }
    }

    /// How many legal [`Timers`] there are: R while propagating, and D + 1 while dormant.
    pub fn timer_values(self) -> u32 {
        self.resetcount_max + self.delay_max + 1
    }

    /// One meeting. Either agent, or both, may be the resetting one (correction 3).
    #[inline]
    pub fn meet<P: Resettable>(self, protocol: &P, a: &mut P::Agent, b: &mut P::Agent) {
        let (old_a, old_b) = (P::timers(a).copied(), P::timers(b).copied());
        let highest = old_a.map_or(0, |a| a.resetcount).max(old_b.map_or(0, |b| b.resetcount));

        if highest > 0 {
            // The reset spreads. A count that reaches 0 here starts a full delay.
            let timers = Timers { resetcount: highest - 1, delaytimer: self.delay_max };
            Self::catch_up(protocol, a, old_a, timers);
            Self::catch_up(protocol, b, old_b, timers);
        } else {
            Self::sleep(protocol, a, old_b.is_none());
            Self::sleep(protocol, b, old_a.is_none());
        }
    }

    /// Updates one side of a meeting in which at least one agent is propagating.
    #[inline]
    fn catch_up<P: Resettable>(
        protocol: &P,
        agent: &mut P::Agent,
        old: Option<Timers>,
        new: Timers,
    ) {
        let stays_dormant = !new.is_propagating() && old.is_some_and(|old| !old.is_propagating());
        match P::timers(agent) {
            None => P::enter_reset(agent, new),
            Some(_) if stays_dormant => Self::sleep(protocol, agent, false),
            Some(timers) => *timers = new,
        }
    }

    /// A dormant agent counts down, and wakes at 0 or when its partner is computing.
    #[inline]
    fn sleep<P: Resettable>(protocol: &P, agent: &mut P::Agent, partner_is_computing: bool) {
        let Some(timers) = P::timers(agent) else { return };
        timers.delaytimer = timers.delaytimer.saturating_sub(1); // Correction 4.
        if timers.delaytimer == 0 || partner_is_computing {
            protocol.reset(agent);
        }
    }

    pub fn legalize(self, timers: &mut Timers) {
        timers.resetcount = timers.resetcount.min(self.resetcount_max);
        timers.delaytimer = timers.delaytimer.min(self.delay_max);
        if timers.is_propagating() {
            timers.delaytimer = self.delay_max;
        }
    }

    pub fn arbitrary(self, rng: &mut impl Rng) -> Timers {
        if rng.random() {
            Timers { resetcount: rng.random_range(1..=self.resetcount_max), ..self.dormant() }
        } else {
            Timers { delaytimer: rng.random_range(0..=self.delay_max), ..self.dormant() }
        }
    }
}
