//! Ranked fleets to begin a story with.

use rollcall_daemon::Profile;
use rollcall_simnet::{Host, Outcome, Sim, WayIn};

use crate::new_sim;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The seeds are the first two agents, by address.
    Join,
    Scheduler,
    Mdns,
}

pub struct Fleet<const N: usize> {
    pub sim: Sim,
    pub hosts: [Host; N],
    pub leader: Host,
    /// The scheduler's host, or an agent's.
    pub api: Host,
}

impl<const N: usize> Fleet<N> {
    pub fn ranked(mode: Mode, profile: Profile) -> Outcome<Self> {
        println!("{mode:?} on {profile:?}");
        let mut sim = new_sim();
        let hosts = sim.hosts::<N>();
        let api = if mode == Mode::Scheduler { sim.host() } else { hosts[0] };
        sim.settings.profile = profile;
        sim.settings.way_in = match mode {
            Mode::Join => WayIn::join(hosts[..2].iter().map(|&host| sim.ip(host))),
            Mode::Scheduler => WayIn::Scheduler(api.to_string()),
            Mode::Mdns => WayIn::Mdns,
        };
        if mode == Mode::Scheduler {
            sim.start_scheduler(api);
        }
        for host in hosts {
            sim.start(host);
            sim.run(0.5);
        }
        sim.expect_ranked_within(15.0)?;
        sim.run(5.0);
        let leader = sim.expect_ranked_within(0.0)?;
        Ok(Self { sim, hosts, leader, api })
    }

    /// The last.
    pub fn follower(&self) -> Host {
        self.hosts.into_iter().rfind(|&host| host != self.leader).expect("there are two agents")
    }
}

/// Plays `story` in each of these modes on both profiles. It is given about as many seconds as a
/// silent member keeps its place.
pub fn in_each<const N: usize>(
    modes: &[Mode],
    story: impl Fn(Fleet<N>, f64) -> Outcome,
) -> Outcome {
    for (profile, drop_time) in [(Profile::Lan, 2.0), (Profile::Field, 50.0)] {
        modes.iter().try_for_each(|&mode| story(Fleet::ranked(mode, profile)?, drop_time))?;
    }
    Ok(())
}

pub const EVERY_MODE: &[Mode] = &[Mode::Join, Mode::Scheduler, Mode::Mdns];
