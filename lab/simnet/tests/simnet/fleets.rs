//! Ranked fleets to begin a story with.

use std::{collections::BTreeSet, num::NonZeroU16, time::Duration};

use rollcall_daemon::{Profile, Tags};
use rollcall_proto::ProtocolName;
use rollcall_simnet::{Change, Host, Outcome, Settings, Sim, WayIn};

use crate::new_sim;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The seeds are the first two agents, by address.
    Join,
    Scheduler,
    Mdns,
    /// All are in range of each other.
    Mobile,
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
        Self::ranked_with(mode, profile, |_, _| {})
    }

    /// `adjust` is given the settings before each agent's start, and that agent's index.
    pub fn ranked_with(
        mode: Mode,
        profile: Profile,
        adjust: impl Fn(&mut Settings, usize),
    ) -> Outcome<Self> {
        println!("{mode:?} on {profile:?}");
        let mut sim = new_sim();
        adjust(&mut sim.settings, 0);
        let hosts = sim.hosts::<N>();
        let api = if mode == Mode::Scheduler { sim.host() } else { hosts[0] };
        prepare(&mut sim, mode, profile, &hosts, api);
        for (index, host) in hosts.into_iter().enumerate() {
            adjust(&mut sim.settings, index);
            sim.start(host);
            sim.run(0.5);
        }
        sim.expect_ranked_within(if mode == Mode::Mobile { 60.0 } else { 15.0 })?;
        sim.run(5.0);
        let leader = sim.expect_ranked_within(0.0)?;
        Ok(Self { sim, hosts, leader, api })
    }

    /// The last.
    pub fn follower(&self) -> Host {
        self.hosts.into_iter().rfind(|&host| host != self.leader).expect("there are two agents")
    }
}

/// Sets the way in for these `agents`, and starts the `scheduler` if the mode has one.
fn prepare(sim: &mut Sim, mode: Mode, profile: Profile, agents: &[Host], scheduler: Host) {
    sim.settings.profile = profile;
    sim.settings.way_in = match mode {
        Mode::Join => WayIn::join(agents.iter().take(2).map(|&host| sim.ip(host))),
        Mode::Scheduler => WayIn::Scheduler(scheduler.to_string()),
        Mode::Mdns => WayIn::Mdns,
        Mode::Mobile => WayIn::Mobile(Vec::new()),
    };
    if mode == Mode::Scheduler {
        sim.start_scheduler(scheduler);
    }
}

/// Starts these `agents` all at once, and the `scheduler` if the mode has one.
pub fn start_fleet(sim: &mut Sim, mode: Mode, profile: Profile, agents: &[Host], scheduler: Host) {
    prepare(sim, mode, profile, agents, scheduler);
    sim.start_all(agents);
}

/// Lets so many `seconds` pass, and returns the most bytes a second that any of these has sent.
pub fn sent_per_second(sim: &Sim, hosts: &[Host], seconds: f64) -> f64 {
    let before = Vec::from_iter(hosts.iter().map(|&host| sim.sent_bytes_of(host)));
    sim.run(seconds);
    let sent = hosts.iter().zip(before).map(|(&host, before)| sim.sent_bytes_of(host) - before);
    sent.max().unwrap_or(0) as f64 / seconds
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

/// As [`in_each`], under `muster` in each of the three ways to find partners. The agents have these
/// `priorities`, and each the tag `home` with its name.
pub fn with_priorities<const N: usize>(
    priorities: [u8; N],
    story: impl Fn(Fleet<N>, f64) -> Outcome,
) -> Outcome {
    let adjust = |settings: &mut Settings, index: usize| {
        (settings.protocol, settings.priority) = (ProtocolName::Muster, priorities[index]);
        settings.tags = Tags::default();
        settings.tags.insert("home", &format!("pi-{}", index + 1)).unwrap();
    };
    for (profile, drop_time) in [(Profile::Lan, 2.0), (Profile::Field, 50.0)] {
        for mode in [Mode::Scheduler, Mode::Join, Mode::Mobile] {
            story(Fleet::ranked_with(mode, profile, adjust)?, drop_time)?;
        }
    }
    Ok(())
}

/// Plays `story` on both profiles, in a fleet that runs `muster` with this `quorum`.
pub fn with_quorum(quorum: u16, story: impl Fn(Fleet<5>, f64) -> Outcome) -> Outcome {
    [(Profile::Lan, 2.0), (Profile::Field, 50.0)].into_iter().try_for_each(|(profile, time)| {
        let fleet = Fleet::ranked_with(Mode::Join, profile, |settings, _| {
            (settings.protocol, settings.quorum) = (ProtocolName::Muster, NonZeroU16::new(quorum));
        });
        story(fleet?, time)
    })
}

/// Who has begun to lead since that time, in order.
pub fn leaders_since(sim: &Sim, since: Duration) -> Vec<Host> {
    let (mut leading, mut leaders) = (BTreeSet::new(), Vec::new());
    for Change { at, host, standing } in sim.changes() {
        if !standing.leader {
            leading.remove(&host);
        } else if leading.insert(host) && at > since {
            leaders.push(host);
        }
    }
    leaders
}

/// Lets time pass until the fleet is ranked and `host` alone leads.
pub fn expect_leader(sim: &Sim, host: Host, seconds: f64) -> Outcome {
    let leads = |sim: &Sim| sim.leaders() == [host] && sim.is_ranked(&sim.agents());
    sim.expect_within(seconds, &format!("{host} leads"), leads)
}
