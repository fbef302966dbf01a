//! Situations from the field. Each still fails, for the reason that it does with real processes.

use std::time::Duration;

use rollcall_daemon::Profile;
use rollcall_simnet::{Host, Outcome, Sim, WayIn};

use crate::new_sim;

type Scenario = fn() -> Outcome;

/// Ranked agents whose seeds are the first two, by address.
fn joined<const N: usize>(profile: Profile) -> Outcome<(Sim, [Host; N], Host)> {
    let mut sim = new_sim();
    let hosts = sim.hosts::<N>();
    sim.settings.way_in = WayIn::join(hosts[..2].iter().map(|&host| sim.ip(host)));
    sim.settings.profile = profile;
    for host in hosts {
        sim.start(host);
        sim.run(0.5);
    }
    let leader = sim.expect_ranked_within(10.0)?;
    Ok((sim, hosts, leader))
}

fn crash_loop() -> Outcome {
    let (mut sim, [.., looper], leader) = joined::<4>(Profile::Field)?;
    for round in 0..5 {
        if round == 2 {
            sim.stop(leader);
        }
        sim.kill(looper);
        sim.start(looper);
        sim.run(2.0);
    }
    sim.expect("there is a successor", sim.leaders().len() == 1)
}

fn instant_restart() -> Outcome {
    let (mut sim, _, leader) = joined::<3>(Profile::Field)?;
    sim.kill(leader);
    sim.start(leader);
    sim.expect_ranked_within(5.0).map(drop)
}

fn moved_seed() -> Outcome {
    let mut sim = new_sim();
    let hosts @ [seed, .., follower] = sim.hosts::<4>();
    sim.settings.way_in = WayIn::join([seed]);
    sim.start_all(&hosts);
    sim.expect_ranked_within(10.0)?;
    for _ in 0..3 {
        sim.change_address(seed);
        sim.run(7.0);
        sim.expect_ranked_within(10.0)?;
        sim.stop(follower);
        sim.start(follower);
        sim.expect_within(2.0, "the follower has rejoined", |sim| sim.is_ranked(&hosts))?;
    }
    Ok(())
}

fn two_networks() -> Outcome {
    let mut sim = new_sim();
    let [a, b, c] = sim.hosts();
    sim.settings.way_in = WayIn::join([sim.connect(a, 1), sim.connect(b, 1)]);
    sim.start_all(&[a, b]);
    sim.expect_ranked_within(10.0)?;
    sim.settings.way_in = WayIn::join([sim.ip(a), sim.ip(b)]);
    sim.start(c);
    sim.expect_ranked_within(5.0).map(drop)
}

fn seeds_restart() -> Outcome {
    let (mut sim, [a, b, ..], _) = joined::<5>(Profile::Lan)?;
    for _ in 0..5 {
        // One at a time, so that neither leads.
        for seed in [a, b] {
            sim.stop(seed);
            sim.start(seed);
            sim.expect_ranked_within(10.0)?;
        }
        let (leader, since) = (sim.expect_ranked_within(0.0)?, sim.now());
        sim.stop(a);
        sim.stop(b);
        sim.run(2.0);
        sim.start_all(&[a, b]);
        sim.expect_ranked_within(10.0)?;
        sim.run(0.5);
        sim.expect_lead_kept(leader, since)?;
    }
    Ok(())
}

fn seed_boots_cut_off() -> Outcome {
    let (mut sim, [_, seed, _, other], _) = joined::<4>(Profile::Lan)?;
    sim.settings.step_down_after = Some(Duration::from_secs(2));
    for host in [seed, other] {
        sim.stop(host);
        sim.unplug(host);
        sim.start(host);
    }
    sim.run(12.0);
    let has_stepped_down = |host| sim.standing(host).stale && !sim.standing(host).leader;
    sim.expect("the other agent steps down", has_stepped_down(other))?;
    sim.expect("the seed steps down", has_stepped_down(seed))
}

fn flapping_leader() -> Outcome {
    let (sim, _, flapper) = joined::<4>(Profile::Lan)?;
    let mut successor = None;
    for _ in 0..4 {
        sim.unplug(flapper);
        sim.run(3.0);
        let (leader, since) = *successor.get_or_insert((sim.expect_ranked_within(0.0)?, sim.now()));
        sim.plug(flapper);
        sim.expect_ranked_within(10.0)?;
        sim.run(0.5);
        sim.expect_lead_kept(leader, since)?;
    }
    Ok(())
}

#[test]
fn each_fails_for_its_known_reason() {
    let cases: [(Scenario, &str); 7] = [
        (crash_loop, "there is a successor"),
        (instant_restart, "/4"),
        (moved_seed, "the follower has rejoined"),
        (two_networks, "pi-3:1/1"),
        (seeds_restart, "lost the lead"),
        (seed_boots_cut_off, "the seed steps down"),
        (flapping_leader, "lost the lead"),
    ];
    for (scenario, reason) in cases {
        let failure = scenario().unwrap_err();
        println!("{}", failure.reason);
        assert!(failure.reason.contains(reason), "{failure:?}");
    }
}
