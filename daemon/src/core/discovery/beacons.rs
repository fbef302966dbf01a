//! When to send this agent's beacons.

use std::time::{Duration, Instant};

use rand::{RngExt, rngs::SmallRng};

use crate::core::{event::Action, links::Links, timers::Backoff};

/// The pause between beacons begins at this whenever the host's addresses change.
const FIRST_PAUSE: Duration = Duration::from_millis(50);

/// A larger crowd sends no more beacons in all than one of this size. Whoever comes near it still
/// hears one soon, and no host has more of them to read.
const SMALL_CROWD: f64 = 8.0;

/// Queues make beacons rarer by no more than this factor.
const GREATEST_STRETCH: u32 = 16;

pub struct Beacons {
    /// The profile's.
    least_interval: Duration,
    /// The longest interval that others in range are likely to have. They hear about the same crowd,
    /// but measure the queues anew.
    pub interval: Duration,
    /// How many have been sent since the last change.
    sent: u32,
    sent_at: Option<Instant>,
    next_beacon: Instant,
    rng: SmallRng,
}

impl Beacons {
    pub fn new(interval: Duration, rng: SmallRng, now: Instant) -> Self {
        Self { least_interval: interval, interval, sent: 0, sent_at: None, next_beacon: now, rng }
    }

    /// The agent may be among others now, who should hear of it soon.
    pub fn hurry(&mut self, now: Instant) {
        (self.sent, self.next_beacon) = (0, now);
    }

    /// An agent that has just come into range is to hear one beacon now, so that it can dial.
    pub fn reply(&mut self, now: Instant) {
        let soonest = self.sent_at.map_or(now, |at| at + self.interval / 16);
        self.next_beacon = self.next_beacon.min(soonest);
    }

    /// Sends a beacon if one is due, and returns when the next will be. The agent has so many
    /// `addresses`, and hears a `crowd` of this size, itself included.
    pub fn advance(
        &mut self,
        crowd: usize,
        addresses: usize,
        links: &mut Links,
        now: Instant,
    ) -> Instant {
        if now >= self.next_beacon {
            links.act(Action::SendBeacons(links.me));
            let for_queues = links.usual_path().queueing() * crowd as u32;
            let interval = (self.least_interval.mul_f64((crowd as f64 / SMALL_CROWD).max(1.0)))
                .max(for_queues.min(GREATEST_STRETCH * self.least_interval))
                .max(links.budget.beacon_interval(addresses));
            self.interval = (interval + 3 * for_queues)
                .min(interval.max(GREATEST_STRETCH * self.least_interval));
            let backoff = Backoff { first: FIRST_PAUSE * crowd as u32, longest: interval };
            // Up to a fifth early, so that agents do not stay in step.
            let pause = backoff.pause_after(self.sent).mul_f64(self.rng.random_range(0.8..1.0));
            (self.sent, self.sent_at) = (self.sent.saturating_add(1), Some(now));
            self.next_beacon = now + pause;
        }
        self.next_beacon
    }
}
