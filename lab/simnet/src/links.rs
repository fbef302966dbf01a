//! The kinds of links that random scenarios run on.

use std::time::Duration;

use rand::{RngExt, rngs::StdRng};
use rollcall_daemon::Profile;
use rollcall_pace::Bandwidth;

use crate::{Conditions, Host, Sim};

/// What Linux's `tbf` is usually given.
const BURST_BYTES: u64 = 1600;

/// Each kind's range is that which the profile is meant for.
#[derive(Clone, Copy, Debug)]
pub enum Links {
    Plain,
    /// Each host has a narrow link of its own, which may let a burst through.
    Narrow(Bandwidth, u64),
    /// All share one channel.
    Shared(Bandwidth),
    /// Every packet takes this delay, and up to as long again.
    Long(Duration),
    /// One host is so much further away than the rest.
    OneFar(Duration),
}

impl Links {
    /// Half of the draws are plain.
    pub fn draw(profile: Profile, rng: &mut StdRng) -> Self {
        let (least_bytes_per_second, longest_delay) = match profile {
            Profile::Field => (2400.0, Duration::from_millis(1000)),
            _ => (32_000.0, Duration::from_millis(300)),
        };
        let factor = 16_f64.powf(rng.random());
        let speed = |least: f64| Bandwidth::from_bytes_per_second((least * factor).round());
        let (speed, delay) =
            (|least| speed(least).expect("it is in range"), longest_delay.div_f64(factor));
        match rng.random_range(0..8) {
            0 => Self::Narrow(
                speed(least_bytes_per_second),
                if rng.random() { BURST_BYTES } else { 0 },
            ),
            1 => Self::Shared(speed(4.0 * least_bytes_per_second)),
            2 => Self::Long(delay),
            3 => Self::OneFar(delay),
            _ => Self::Plain,
        }
    }

    /// Lays these links between the `hosts`, and returns what becomes of the `plain` conditions.
    pub fn lay(self, sim: &mut Sim, hosts: &[Host], plain: Conditions) -> Conditions {
        if !matches!(self, Self::Plain) {
            sim.allow_for(self.round_trip());
        }
        match self {
            Self::Plain => {}
            Self::Narrow(speed, burst) => hosts.iter().for_each(|&it| sim.narrow(it, speed, burst)),
            Self::Shared(speed) => sim.share_channel(speed),
            Self::Long(delay) => return Conditions { delay, jitter: delay, ..plain },
            Self::OneFar(delay) => sim.set_distance(hosts[hosts.len() / 2], delay),
        }
        plain
    }

    /// About the longest that a small packet and its answer take.
    pub fn round_trip(self) -> Duration {
        match self {
            Self::Plain => Duration::ZERO,
            Self::Narrow(speed, _) | Self::Shared(speed) => speed.time_for(2400),
            Self::Long(delay) => 4 * delay,
            Self::OneFar(delay) => 2 * delay,
        }
    }
}
