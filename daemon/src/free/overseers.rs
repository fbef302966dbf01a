//! Links from holders of the operator's key. Only these carry faults, and they get the readings.

use std::time::Instant;

use rollcall_api::Rate;
use rollcall_net::{
    Closing, Link, LinkId, Timing,
    message::{Condition, Steering, ToOverseer, Totals},
};

/// Past this many, the oldest is let go.
const OVERSEERS_LIMIT: usize = 16;

#[derive(Default)]
pub struct Overseers(Vec<Overseer>);

struct Overseer {
    link: Link<ToOverseer>,
    steering: Steering,
    /// The last reading, and when it was sent.
    told: Option<(Condition, Totals, Instant)>,
}

impl Overseers {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, link: Link<ToOverseer>) {
        if self.0.len() == OVERSEERS_LIMIT {
            self.0.remove(0).link.close(Closing::Abandoned, "");
        }
        self.0.push(Overseer { link, steering: Steering::default(), told: None });
    }

    pub fn remove(&mut self, link: LinkId) {
        self.0.retain(|overseer| overseer.link.id() != link);
    }

    pub fn steer(&mut self, link: LinkId, steering: Steering) {
        self.0.iter_mut().filter(|it| it.link.id() == link).for_each(|it| it.steering = steering);
    }

    pub fn tell(&self, link: LinkId, message: &ToOverseer) {
        self.0.iter().filter(|it| it.link.id() == link).for_each(|it| it.link.send(message));
    }

    pub fn have_paused(&self) -> bool {
        self.0.iter().any(|overseer| overseer.steering.paused)
    }

    pub fn rate(&self) -> Option<Rate> {
        let rate = self.0.iter().rev().find_map(|overseer| overseer.steering.rate)?;
        Some(Rate::per_second(rate).unwrap_or(Rate::MAX))
    }

    /// Lets the silent go, so that no pause outlives its overseer. Returns when to look again.
    pub fn watch(&mut self, timing: Timing, now: Instant) -> Option<Instant> {
        for dead in self.0.extract_if(.., |it| it.link.watch(now, timing.patience, timing)) {
            dead.link.close(Closing::Abandoned, "");
        }
        let wait = |it: &Overseer| {
            if it.link.is_probing() { timing.probe_interval() } else { timing.heartbeat }
        };
        self.0.iter().map(|overseer| now + wait(overseer)).min()
    }

    /// Sends the readings that are due, and returns when the next will be.
    pub fn sample(
        &mut self,
        condition: &Condition,
        totals: Totals,
        is_idle: bool,
        now: Instant,
    ) -> Option<Instant> {
        let counts = |totals: &Totals| [totals.applied, totals.torn, totals.skipped, totals.busy];
        let sample = |overseer: &mut Overseer| {
            let Steering { serial, paused, .. } = overseer.steering;
            let halted_by = (paused && is_idle).then_some(serial);
            let condition = Condition { halted_by, ..condition.clone() };
            match &overseer.told {
                Some((told, _, _)) if *told != condition => {}
                Some((_, told, _)) if counts(told) == counts(&totals) => return None,
                Some((.., at)) if now < *at + Totals::SAMPLING => {
                    return Some(*at + Totals::SAMPLING);
                }
                _ => {}
            }
            overseer.link.send(&ToOverseer::Reading(condition.clone(), totals));
            overseer.told = Some((condition, totals, now));
            None
        };
        self.0.iter_mut().filter_map(sample).min()
    }
}
