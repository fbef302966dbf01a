//! Finding the fleet, or its scheduler, however late and however slow the names.

use std::time::Duration;

use rollcall_daemon::Profile;
use rollcall_simnet::{Outcome, WayIn};

use crate::{
    fleets::{Fleet, Mode, in_each},
    new_sim,
};

#[test]
fn no_slow_or_dead_seed_holds_up_another() -> Outcome {
    let mut sim = new_sim();
    let [seed, joiner, slow, dead @ ..] = sim.hosts::<9>();
    sim.start(seed);
    sim.slow_down_name(slow, Duration::from_secs(25));
    sim.settings.way_in = WayIn::join([slow].into_iter().chain(dead).chain([seed]));
    sim.start(joiner);
    sim.expect_ranked_within(0.5).map(drop)
}

#[test]
fn hosts_that_are_up_long_before_the_switch_find_each_other_in_seconds() -> Outcome {
    for profile in [Profile::Lan, Profile::Field] {
        for (is_mdns, has_scheduler) in [(true, false), (true, true), (false, false)] {
            let mut sim = new_sim();
            let all @ [scheduler, agents @ ..] = sim.hosts::<4>();
            sim.settings.profile = profile;
            sim.settings.way_in = if is_mdns { WayIn::Mdns } else { WayIn::join(&agents[..1]) };
            all.into_iter().for_each(|host| sim.unplug(host));
            if has_scheduler {
                sim.start_scheduler(scheduler);
            }
            sim.start_all(&agents);
            sim.run(600.0);
            all.into_iter().for_each(|host| sim.plug(host));
            sim.expect_ranked_within(12.0)?;
        }
    }
    Ok(())
}

#[test]
fn a_seed_that_boots_cut_off_says_stale_and_steps_down() -> Outcome {
    in_each::<4>(&[Mode::Join], |Fleet { mut sim, hosts: [_, seed, _, other], .. }, _| {
        sim.settings.step_down_after = Some(Duration::from_secs(2));
        for host in [seed, other] {
            sim.stop(host);
            sim.unplug(host);
            sim.start(host);
        }
        sim.run(12.0);
        let has_stepped_down = |host| sim.standing(host).stale && !sim.standing(host).leader;
        sim.expect("both step down", has_stepped_down(seed) && has_stepped_down(other))
    })
}

#[test]
fn an_agent_that_is_its_only_seed_is_not_stale() -> Outcome {
    let mut sim = new_sim();
    let seed = sim.host();
    sim.settings.way_in = WayIn::join([seed]);
    sim.start(seed);
    sim.expect_ranked_within(2.0)?;
    sim.expect("it is not stale", !sim.standing(seed).stale)
}

#[test]
fn an_announced_scheduler_is_found_again_after_a_long_outage() -> Outcome {
    for moves in [false, true] {
        let mut sim = new_sim();
        let [scheduler, agents @ ..] = sim.hosts::<4>();
        sim.settings.way_in = WayIn::Mdns;
        sim.start_scheduler(scheduler);
        sim.start_all(&agents);
        sim.expect_ranked_within(10.0)?;
        sim.unplug(scheduler);
        sim.run(300.0);
        if moves {
            sim.change_address(scheduler);
        }
        sim.plug(scheduler);
        sim.expect_within(5.0, "all are back", |sim| {
            agents.iter().all(|&it| !sim.standing(it).stale)
        })?;
    }
    Ok(())
}

#[test]
fn the_last_good_address_serves_while_the_name_hangs() -> Outcome {
    in_each::<3>(&[Mode::Scheduler], |Fleet { mut sim, hosts, api, .. }, _| {
        sim.slow_down_name(api, Duration::from_secs(3600));
        sim.stop(api);
        sim.run(10.0);
        sim.start_scheduler(api);
        sim.expect_within(4.0, "all are back", |sim| {
            hosts.iter().all(|&it| !sim.standing(it).stale)
        })
    })
}

#[test]
fn a_restarted_scheduler_waits_for_its_agents_as_long_as_it_is_told() -> Outcome {
    for wait in [None, Some(Duration::from_secs(45))] {
        let fleet = Fleet::<4>::ranked(Mode::Scheduler, Profile::Lan)?;
        let Fleet { mut sim, hosts, leader, api } = fleet;
        let since = sim.now();
        sim.settings.wait_for_agents = wait;
        sim.stop(api);
        sim.cut(&[leader], &[api]);
        sim.start_scheduler(api);
        sim.run(30.0);
        sim.heal();
        sim.expect_within(5.0, "all are back", |sim| {
            hosts.iter().all(|&it| !sim.standing(it).stale)
        })?;
        let has_shrunk = sim.changes().iter().any(|it| it.at > since && it.standing.n == Some(3));
        sim.expect("only the default wait is too short", has_shrunk == wait.is_none())?;
    }
    Ok(())
}
