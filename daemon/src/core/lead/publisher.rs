//! Decides what applications are told of the agent's standing, and when.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::message::{LeadEnd, LeadReport, Obstacle};

use super::{candidacy::Candidacy, lease::Holding};
use crate::{
    Config, HeldBack, Standing,
    core::{meeting::Place, timers::Due},
};

/// A longer `--settle` is cut to this, since it could not be added to an instant.
const FOR_EVER: Duration = Duration::from_secs(u32::MAX as u64);

/// How the agent stands in its fleet, as its mode sees it.
#[derive(Clone, Copy, Default)]
pub struct Outlook {
    pub place: Place,
    /// The agent is cut off, so that nothing would correct its rank.
    pub is_stale: bool,
    /// The agent is alone, and its mode would not send it to the back when it finds a fleet.
    pub is_outsider: bool,
    /// Where the agent tells all members that it is.
    pub addr: Option<SocketAddr>,
    /// None unless the agent needs a lease to lead.
    pub holding: Option<Holding>,
}

/// What keeps an agent from saying `leader`, whatever its rank.
pub fn lead_report(candidacy: &Candidacy, holding: Option<Holding>) -> LeadReport {
    let no_lease = holding.map(|it| Obstacle::NoLease(it.support.min(it.quorum.get() - 1)));
    let obstacle = match candidacy.bar().or(candidacy.absence.why()) {
        Some(LeadEnd::PriorityZero) => Some(Obstacle::PriorityZero),
        Some(LeadEnd::Check) => Some(Obstacle::CheckFails),
        Some(LeadEnd::Command) => Some(Obstacle::Yielded),
        Some(_) => no_lease,
        None => no_lease.filter(|_| holding.is_some_and(|it| !it.is_firm)),
    };
    LeadReport { quorum: holding.map(|holding| holding.quorum), obstacle }
}

pub struct Publisher {
    pub told: Standing,
    settle: Duration,
    step_down_after: Option<Duration>,
    /// The agent's true place, and since when.
    place: (Place, Instant),
    stale_since: Option<Instant>,
}

impl Publisher {
    pub fn new(config: &Config, now: Instant) -> Self {
        Self {
            told: Standing::alone(config.name.to_string(), config.quorum.is_some()),
            settle: config.settle.min(FOR_EVER),
            step_down_after: config.step_down_after,
            place: ((None, None), now),
            stale_since: Some(now),
        }
    }

    /// Takes the facts, and returns when to call again even if they stay the same.
    pub fn publish(&mut self, outlook: Outlook, candidacy: &Candidacy, now: Instant) -> Due {
        let Outlook { place: (n, rank), is_stale: stale, .. } = outlook;
        self.stale_since = stale.then(|| self.stale_since.unwrap_or(now));
        let steps_down_at = self.stale_since.zip(self.step_down_after);
        let steps_down_at = steps_down_at.and_then(|(at, wait)| at.checked_add(wait));
        let may_lead =
            candidacy.withholds_lead().is_none() && steps_down_at.is_none_or(|at| now < at);
        let rank = rank.filter(|&rank| rank != 1 || may_lead);
        if self.place.0 != (n, rank) {
            self.place = ((n, rank), now);
        }
        let settles_at = self.place.1 + self.settle;

        let told = &mut self.told;
        if now >= settles_at {
            (told.n, told.rank) = (n, rank);
        } else if told.rank == Some(1) && rank != Some(1) {
            // The loss of the lead never waits to settle.
            told.rank = None;
        }
        told.held_back =
            candidacy.report.obstacle.filter(|_| told.rank == Some(1)).map(|it| match it {
                Obstacle::PriorityZero => HeldBack::Priority,
                Obstacle::NoLease(_) => HeldBack::Lease,
                Obstacle::CheckFails => HeldBack::Check,
                Obstacle::Yielded => HeldBack::Yielded,
            });
        told.quorum = told.quorum.map(|_| outlook.holding.is_some_and(Holding::is_with_quorum));
        (told.leader, told.stale) = (told.rank == Some(1) && told.held_back.is_none(), stale);
        steps_down_at.into_iter().chain([settles_at]).filter(|&at| at > now).min()
    }
}

#[cfg(test)]
mod tests {
    use rollcall_net::Key;

    use super::*;
    use crate::Rendezvous;

    /// Each line of `script` is a second, the true rank and staleness then, and the rank told.
    fn play(settle: u64, step_down: Option<u64>, script: &[(u64, Option<u16>, bool, Option<u16>)]) {
        let [key, ..] = Key::generate();
        let mut config = Config::new(key, "a".parse().unwrap(), Rendezvous::Mdns);
        config.settle = Duration::from_secs(settle);
        config.step_down_after = step_down.map(Duration::from_secs);
        let start = Instant::now();
        let mut publisher = Publisher::new(&config, start);
        for &(second, rank, stale, expected) in script {
            let outlook = Outlook { place: (Some(4), rank), is_stale: stale, ..Outlook::default() };
            publisher.publish(
                outlook,
                &Candidacy::new(&config),
                start + Duration::from_secs(second),
            );
            let told = &publisher.told;
            assert_eq!((told.rank, told.stale), (expected, stale), "at second {second}");
            assert_eq!(told.leader, expected == Some(1));
        }
    }

    #[test]
    fn settling_hides_a_flicker_but_never_the_loss_of_the_lead() {
        let script = [
            (0, Some(2), false, None),
            (5, Some(2), false, Some(2)),
            (6, None, false, Some(2)),
            (7, Some(1), false, Some(2)),
            (11, Some(1), false, Some(2)),
            (12, Some(1), false, Some(1)),
            (13, Some(3), false, None),
            (18, Some(3), false, Some(3)),
        ];
        play(5, None, &script);
    }

    #[test]
    fn only_a_leader_steps_down_and_only_after_an_unbroken_absence() {
        let script = [
            (0, Some(1), false, Some(1)),
            (1, Some(1), true, Some(1)),
            (3, Some(1), false, Some(1)),
            (4, Some(1), true, Some(1)),
            (6, Some(1), true, Some(1)),
            (7, Some(1), true, None),
            (8, Some(2), true, Some(2)),
            (9, Some(1), false, Some(1)),
        ];
        play(0, Some(3), &script);
    }
}
