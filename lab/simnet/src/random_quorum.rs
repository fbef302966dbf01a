//! A story drawn from a seed, for a fleet with `--quorum`. No two agents may ever lead at once, and
//! one must lead as soon as K of them reach each other.

use std::{num::NonZeroU16, time::Duration};

use rand::RngExt;
use rollcall_daemon::LeaseFlaw;
use rollcall_proto::{Overwrite, ProtocolName};

use crate::{Host, Outcome, Sim, WayIn, story::Story};

/// Runs the scenario of this seed, and returns the simulation as it ended.
pub fn random_quorum_scenario(seed: u64, flaw: Option<LeaseFlaw>) -> Outcome<Sim> {
    // A large fleet that is partly cut takes as long to simulate as fifty small ones.
    let mut story = Story::draw(seed, 3..=7, 384, 0.25);
    let time_scale = set_up(&mut story, flaw);
    mend_all(&mut story)?;
    for _ in 0..story.rng.random_range(1..=3) {
        for _ in 0..story.rng.random_range(2..=8) {
            disturb(&mut story, time_scale);
            story.pause(3.0 * time_scale);
        }
        story.sim.expect_never_two_leaders()?;
        mend_all(&mut story)?;
    }
    story.sim.expect_small_tables()?;
    story.damage_all_but_a_quorum();
    story.sim.expect_lasting_leader()?;
    story.sim.expect_never_two_leaders().map(|()| story.sim)
}

/// Returns the seconds in which a silent member is dropped, and its lease has ended.
fn set_up(story: &mut Story, flaw: Option<LeaseFlaw>) -> f64 {
    story.draw_protocol(&[ProtocolName::Muster, ProtocolName::Muster, ProtocolName::Census], 0.1);
    // The longer the lease, the more rivals the protocol raises while it lasts.
    let least_lease = story.sim.settings.profile.timing().lease() + 4 * story.links.round_trip();
    let lease = (story.any(&[1, 1, 2, 5]) * least_lease).min(Duration::from_secs(60));
    story.lay_links(&story.agents.clone());
    let Story { sim, rng, agents, .. } = story;
    sim.settings.way_in = if rng.random_bool(0.15) { WayIn::Mdns } else { WayIn::join(&*agents) };
    sim.settings.quorum = NonZeroU16::new(agents.len() as u16 / 2 + 1);
    sim.settings.lease = Some(lease);
    sim.settings.lease_flaw = flaw;
    sim.tell(format_args!("{:?}", sim.settings));
    for &host in &*agents {
        sim.set_clock_rate(host, if rng.random() { 0.95 } else { 1.05 });
    }
    (lease + sim.settings.profile.drop_after()).as_secs_f64()
}

fn disturb(story: &mut Story, time_scale: f64) {
    let leader = story.sim.leaders().first().copied().filter(|_| story.rng.random_bool(0.6));
    let victim = leader.unwrap_or_else(|| story.any_agent());
    let runs_muster =
        story.sim.is_running(victim) && story.sim.settings.protocol == ProtocolName::Muster;
    match story.rng.random_range(0..16) {
        0 | 1 => _ = story.partition(),
        2 => story.partition_one_way(),
        3 => story.sim.heal(),
        4 => story.sim.kill(victim),
        5 => story.sim.stop(victim),
        6 => story.sim.freeze(victim),
        7 => story.sim.unplug(victim),
        8 => story.sim.suspend(victim, time_scale * story.rng.random_range(0.1..2.0)),
        9 => restart(&mut story.sim, victim),
        10 => restart_across_a_cut(story, time_scale),
        11 => {
            use Overwrite::{BitFlip, Garbage, Ghosts, Membership, Random, Wipe};
            for host in if story.rng.random() { story.agents.clone() } else { story.split().0 } {
                story.corrupt(host, &[Random, Random, Garbage, BitFlip, Wipe, Ghosts, Membership]);
            }
        }
        12 => story.spoil_network(20),
        13 if runs_muster => {
            story.sim.thaw(victim);
            let priority = story.any(&[1, 100, 200]);
            _ = story.sim.set_priority(victim, priority);
        }
        14 if runs_muster => story.sim.begin_hand_over(victim),
        _ => revive(story, victim),
    }
}

/// Some grantors of one side lose their memory, and come up on the other.
fn restart_across_a_cut(story: &mut Story, time_scale: f64) {
    let (mut these, mut those) = story.partition();
    let sim = &mut story.sim;
    sim.run(time_scale * 3.0);
    let leaders = sim.leaders();
    if those.iter().any(|host| leaders.contains(host)) {
        std::mem::swap(&mut these, &mut those);
    }
    let movers = Vec::from_iter(these.extract_if(.., |host| !leaders.contains(host)));
    those.extend(&movers);
    sim.heal();
    sim.cut(&these, &those);
    for host in movers {
        restart(sim, host);
    }
}

fn restart(sim: &mut Sim, host: Host) {
    sim.kill(host);
    sim.start(host);
}

fn revive(story: &mut Story, host: Host) {
    story.mend(host);
    if !story.sim.is_running(host) {
        story.sim.start(host);
    }
}

fn mend_all(story: &mut Story) -> Outcome {
    story.mend_network();
    for host in story.agents.clone() {
        revive(story, host);
    }
    let sim = &story.sim;
    sim.expect_recovery()?;
    let is_with_quorum = |&host: &Host| sim.standing(host).quorum == Some(true);
    sim.expect("all are with a quorum", story.agents.iter().all(is_with_quorum))?;
    sim.expect_never_two_leaders()
}
