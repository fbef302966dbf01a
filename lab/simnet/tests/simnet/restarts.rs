//! A new run replaces its old self, one that flaps blocks nothing, and the dead stay dead.

use rollcall_daemon::Profile;
use rollcall_simnet::{Outcome, Sim, WayIn};

use crate::{
    fleets::{EVERY_MODE, Fleet, Mode, in_each},
    new_sim,
};

#[test]
fn a_leader_that_restarts_at_once_is_replaced_within_seconds() -> Outcome {
    in_each::<3>(EVERY_MODE, |Fleet { mut sim, leader, .. }, _| {
        sim.kill(leader);
        sim.start(leader);
        let successor = sim.expect_ranked_within(10.0)?;
        sim.expect("it has gone to the back", successor != leader)
    })
}

#[test]
fn the_only_seed_is_found_again_when_it_restarts() -> Outcome {
    let mut sim = new_sim();
    let [seed, a, b] = sim.hosts();
    sim.settings.profile = Profile::Field;
    sim.settings.way_in = WayIn::join([seed]);
    sim.start_all(&[seed, a, b]);
    sim.expect_recovery()?;
    sim.kill(seed);
    sim.start(seed);
    sim.expect_ranked_within(8.0).map(drop)
}

#[test]
fn a_crash_loop_blocks_no_election() -> Outcome {
    for (up, down) in [(2.0, 0.0), (0.05, 2.0), (0.2, 0.1)] {
        in_each::<4>(&[Mode::Join, Mode::Scheduler], |fleet, _| {
            let (looper, Fleet { mut sim, leader, .. }) = (fleet.follower(), fleet);
            let crash_for = |sim: &mut Sim, seconds: f64| {
                for _ in 0..(seconds / (up + down)).ceil() as u32 {
                    sim.kill(looper);
                    sim.run(down);
                    sim.start(looper);
                    sim.run(up);
                }
            };
            crash_for(&mut sim, 4.0);
            sim.stop(leader);
            crash_for(&mut sim, 6.0);
            let successors = Vec::from_iter(sim.leaders().into_iter().filter(|&it| it != looper));
            sim.expect("there is a successor", successors.len() == 1)?;
            let since = sim.now();
            crash_for(&mut sim, 10.0);
            sim.expect_ranked_within(15.0)?;
            sim.expect_lead_kept(successors[0], since)
        })?;
    }
    Ok(())
}

#[test]
fn an_agent_that_must_wait_says_why_and_leads_no_rival() -> Outcome {
    in_each::<3>(&[Mode::Join, Mode::Scheduler], |fleet, _| {
        let (looper, Fleet { mut sim, .. }) = (fleet.follower(), fleet);
        let since = sim.now();
        for _ in 0..8 {
            sim.kill(looper);
            sim.start(looper);
            sim.run(0.8);
        }
        sim.expect_ranked_within(15.0)?;
        let has_led =
            sim.changes().iter().any(|it| it.at > since && it.host == looper && it.standing.leader);
        sim.expect("it never leads", !has_led)?;
        sim.expect("it warns", sim.has_warned(looper, "crashed again and again"))
    })
}

#[test]
fn old_news_brings_no_dead_member_back() -> Outcome {
    in_each::<5>(
        &[Mode::Join],
        |Fleet { mut sim, hosts: [a, _, left, killed, sleeper], .. }, drop_time| {
            sim.freeze(sleeper);
            sim.stop(left);
            sim.kill(killed);
            sim.run(20.0 * drop_time);
            let since = sim.now();
            sim.thaw(sleeper);
            sim.expect_ranked_within(drop_time.min(10.0))?;
            sim.run(drop_time);
            let counts_the_dead = sim
                .changes()
                .iter()
                .any(|it| it.at > since && it.host == a && it.standing.n > Some(3));
            sim.expect("the dead stay dead", !counts_the_dead)
        },
    )
}
