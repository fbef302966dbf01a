//! Links that are narrow, long, shared or one-way.

use std::{num::NonZeroU16, time::Duration};

use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};
use rollcall_simnet::{Conditions, Host, Outcome, Sim};

use crate::{
    fleets::{Mode, sent_per_second, start_fleet},
    mobile::mobile_sim,
    new_sim, seed,
};

const MODES: [Mode; 3] = [Mode::Mobile, Mode::Join, Mode::Scheduler];

/// Three agents, and any scheduler, which must be ranked within so many `seconds`.
fn three(mode: Mode, profile: Profile, seconds: f64, link: impl Fn(&Sim, Host)) -> Outcome<Sim> {
    let mut sim = new_sim();
    sim.settings.mobility.forget_after = Some(Profile::Field.forget_after());
    let hosts = sim.hosts::<4>();
    hosts.iter().for_each(|&host| link(&sim, host));
    start_fleet(&mut sim, mode, profile, &hosts[..3], hosts[3]);
    sim.expect_ranked_within(seconds)?;
    println!("{mode:?} on {profile:?}: ranked in {:.1?} of {seconds} s", sim.now());
    Ok(sim)
}

fn stays_ranked(sim: Sim, seconds: f64) -> Outcome {
    sim.run(seconds);
    sim.expect_ranked_within(0.0)?;
    sim.expect_no_change_for(4.0 * seconds)
}

/// A burst makes the first round trip look quick.
fn radios(speed: &str) -> [impl Fn(&Sim, Host); 2] {
    let speed = speed.parse().unwrap();
    [0, 1600].map(|burst_bytes| move |sim: &Sim, host| sim.narrow(host, speed, burst_bytes))
}

#[test]
fn three_agents_rank_on_narrow_radios_and_stay_so() -> Outcome {
    let cases = [
        (Mode::Mobile, "9.6kbit/s", 50.0),
        (Mode::Mobile, "2.4kbit/s", 240.0),
        (Mode::Join, "19.2kbit/s", 50.0),
        (Mode::Scheduler, "19.2kbit/s", 50.0),
        (Mode::Join, "2.4kbit/s", 600.0),
        (Mode::Scheduler, "2.4kbit/s", 600.0),
    ];
    for (mode, speed, seconds) in cases {
        for radio in radios(speed) {
            print!("{speed}: ");
            stays_ranked(three(mode, Profile::Field, seconds, radio)?, seconds)?;
        }
    }
    Ok(())
}

#[test]
fn on_lan_they_rank_there_too_and_are_told_of_the_other_profile() -> Outcome {
    for mode in MODES {
        for radio in radios("9.6kbit/s") {
            let sim = three(mode, Profile::Lan, 240.0, radio)?;
            let is_told = sim.agents().into_iter().any(|it| sim.has_warned(it, "--profile field"));
            sim.expect("the flag is named", is_told)?;
        }
    }
    Ok(())
}

#[test]
fn a_ranked_fleet_whose_links_turn_narrow_finds_together_again() -> Outcome {
    for mode in MODES {
        for radio in radios("9.6kbit/s") {
            let mut sim = new_sim();
            let hosts = sim.hosts::<4>();
            start_fleet(&mut sim, mode, Profile::Lan, &hosts[..3], hosts[3]);
            sim.expect_recovery()?;
            hosts.iter().for_each(|&host| radio(&sim, host));
            sim.run(30.0);
            sim.expect_ranked_within(300.0)?;
            println!("{mode:?}: ranked again at {:.1?}", sim.now());
        }
    }
    Ok(())
}

#[test]
fn three_agents_rank_by_satellite_and_stay_so() -> Outcome {
    for (round_trip_ms, seconds) in [(600, 30.0), (3000, 150.0)] {
        let delay = Duration::from_millis(round_trip_ms / 2);
        let conditions = Conditions { delay, jitter: delay / 20, ..Conditions::WIRED };
        for mode in MODES {
            let sim = three(mode, Profile::Lan, seconds, |sim, _| sim.set_conditions(conditions))?;
            stays_ranked(sim, seconds)?;
        }
    }
    Ok(())
}

#[test]
fn one_far_member_does_not_slow_the_failover_of_those_that_are_near() -> Outcome {
    let mut sim = new_sim();
    sim.settings.protocol = ProtocolName::Muster;
    let [near @ .., far] = sim.hosts::<6>();
    start_fleet(&mut sim, Mode::Join, Profile::Lan, &near, far);
    let leader = sim.expect_recovery()?;
    sim.set_distance(far, Duration::from_millis(300));
    sim.start(far);
    sim.run(30.0);
    sim.expect_recovery()?;
    let round_trips =
        sim.status(leader).unwrap().agents.into_iter().filter_map(|it| it.round_trip_ms);
    let shown = Vec::from_iter(round_trips.map(|ms| (ms / 100.0) as u32));
    sim.expect(&format!("status has round trips, not {shown:?}"), shown == [0, 0, 0, 0, 6])?;

    sim.unplug(leader);
    let is_dropped =
        |sim: &Sim| near.iter().any(|&it| it != leader && sim.standing(it).n == Some(5));
    sim.expect_within(0.6, "the leader is dropped", is_dropped)
}

#[test]
fn a_lease_that_is_too_short_for_the_path_is_warned_of_and_the_advised_one_holds() -> Outcome {
    for lease in [None, Some(Duration::from_secs(3))] {
        let mut sim = new_sim();
        (sim.settings.quorum, sim.settings.lease) = (NonZeroU16::new(2), lease);
        sim.set_conditions(Conditions { delay: Duration::from_millis(300), ..Conditions::WIRED });
        let hosts = sim.hosts::<3>();
        start_fleet(&mut sim, Mode::Join, Profile::Lan, &hosts, hosts[0]);
        sim.run(30.0);
        let is_warned = hosts.map(|host| sim.has_warned(host, "--lease 3s"));
        sim.expect("only the short lease is warned of", is_warned == [lease.is_none(); 3])?;
        if lease.is_some() {
            sim.expect_ranked_within(0.0)?;
            sim.expect_no_change_for(120.0)?;
        }
    }
    Ok(())
}

#[test]
fn sixteen_agents_that_share_one_channel_recover_and_then_leave_it_mostly_free() -> Outcome {
    let mut sim = mobile_sim(Profile::Field);
    sim.settings.mobility.most_agents = NonZeroU16::new(16);
    sim.share_channel("9.6kbit/s".parse().unwrap());
    let hosts = sim.hosts::<16>();
    sim.start_all(&hosts);
    sim.expect_ranked_within(1800.0)?;
    println!("ranked in {:.0?}", sim.now());
    sim.run(1800.0);

    let began = sim.now();
    for (host, index) in hosts.into_iter().zip(0..) {
        sim.corrupt(host, Control::Overwrite(Overwrite::Random(Seed(seed()).nth(index))));
    }
    sim.run(1800.0);
    let recovery = sim.ranked_since(&hosts).map(|since| since - began);
    let before = sim.sent_bytes();
    sim.run(1800.0);
    let share = (sim.sent_bytes() - before) as f64 / 1800.0 / 1200.0;
    println!(
        "recovered in {recovery:.0?}, then idle on {share:.3} of the channel; {} dials",
        sim.dials()
    );
    sim.expect("they recover in 15 minutes", recovery.is_some_and(|it| it.as_secs() <= 900))?;
    sim.expect("a quarter of the channel is enough", share <= 0.25)?;
    sim.expect("nothing is warned of", hosts.iter().all(|&host| !sim.has_warned(host, "")))
}

#[test]
fn a_neighbour_that_cannot_hear_costs_next_to_nothing_and_is_met_once_it_can() -> Outcome {
    for profile in [Profile::Lan, Profile::Field] {
        let mut sim = mobile_sim(profile);
        let [hearing @ .., deaf] = sim.hosts::<4>();
        let time = 300.0 * profile.beacon_interval().as_secs_f64();
        sim.start_all(&hearing);
        sim.expect_recovery()?;
        let idle = sent_per_second(&sim, &hearing, time);

        sim.deafen(deaf);
        sim.start(deaf);
        let [at_first, later] =
            [time, 4.0 * time].map(|time| sent_per_second(&sim, &hearing, time));
        println!("{profile:?}: {idle:.0} B/s, then {at_first:.0} and {later:.0}");
        sim.expect("it costs little", at_first < 1.5 * idle && later < 1.1 * idle)?;
        sim.heal();
        sim.expect_ranked_within(time / 10.0)?;
    }
    Ok(())
}

#[test]
fn handshakes_do_not_grow_with_the_crowd_and_an_operator_still_reaches_all_of_it() -> Outcome {
    let mut sim = mobile_sim(Profile::Lan);
    let hosts = sim.hosts::<32>();
    for host in hosts {
        sim.start(host);
        sim.run(0.02);
    }
    sim.expect_ranked_within(15.0)?;
    println!("ranked in {:.1?}", sim.now());
    sim.run(20.0);
    let most = hosts.map(|host| sim.dials_of(host)).into_iter().max();
    println!("{} dials, and at most {most:?} by one", sim.dials());
    sim.expect("each dials a few", sim.dials() <= 8 * 32 && most <= Some(20))?;

    let injected = sim.inject(hosts[0], rollcall_api::Injection::of(rollcall_proto::Fault::Wipe));
    assert_eq!(injected.unwrap().targets.len(), 32);
    Ok(())
}

#[test]
fn two_crowds_that_touch_at_one_pair_become_one_fleet_and_stay_so() -> Outcome {
    let mut sim = mobile_sim(Profile::Lan);
    let hosts = sim.hosts::<24>();
    let (these, those) = hosts.split_at(12);
    sim.settings.mobility.forget_after = Some(Duration::from_secs(15));
    sim.cut(these, those);
    sim.start_all(&hosts);
    sim.expect_ranked_within(10.0)?;
    sim.run(10.0);
    sim.set_near((these[0], those[0]), true);
    sim.expect_within(30.0, "they are one fleet", |sim| sim.is_ranked(&hosts))?;
    sim.run(5.0);
    sim.expect_no_change_for(25.0)
}
