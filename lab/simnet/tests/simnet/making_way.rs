//! With `--quorum`, an agent that cannot hold the lease lets one lead that can.

use rollcall_simnet::{Host, Outcome, Sim, random_quorum_scenario};

use crate::fleets::{Fleet, leaders_since, with_quorum};

fn others(hosts: [Host; 5], host: Host) -> Vec<Host> {
    hosts.into_iter().filter(|&other| other != host).collect()
}

fn expect_another_leader(sim: &Sim, old: Host) -> Outcome {
    sim.run(sim.settings.lease_trial().as_secs_f64());
    let leader = sim.expect_lasting_leader()?;
    sim.expect("another agent leads", leader != old)?;
    sim.expect_never_two_leaders()
}

#[test]
fn a_leader_behind_a_partial_or_one_way_partition_makes_way() -> Outcome {
    type Cut = fn(&Sim, &[Host], &[Host]);
    let cuts: [Cut; 3] =
        [Sim::cut, Sim::cut_one_way, |sim, leader, rest| sim.cut_one_way(rest, leader)];
    cuts.into_iter().try_for_each(|cut| {
        with_quorum(3, |Fleet { sim, hosts, leader, .. }, _| {
            cut(&sim, &[leader], &others(hosts, leader)[1..]);
            expect_another_leader(&sim, leader)
        })
    })
}

#[test]
fn the_greatest_priority_with_a_single_link_stays_away_until_its_links_are_back() -> Outcome {
    with_quorum(3, |Fleet { sim, hosts, leader, .. }, time| {
        sim.set_priority(leader, 255).unwrap();
        sim.cut(&[leader], &others(hosts, leader)[1..]);
        expect_another_leader(&sim, leader)?;
        let (stand_in, since) = (sim.leaders()[0], sim.now());
        sim.run(60.0 * time);
        sim.expect_lead_kept(stand_in, since)?;
        sim.heal();
        sim.expect_within(20.0 * time, "it leads again", |sim| sim.leaders() == [leader])
    })
}

#[test]
fn a_lease_that_barely_renews_changes_the_leader_seldom() -> Outcome {
    for share in [0.28, 0.3, 0.33, 0.5] {
        with_quorum(3, |Fleet { sim, leader, .. }, _| {
            sim.set_priority(leader, 200).unwrap();
            let since = sim.now();
            sim.set_distance(leader, sim.settings.profile.timing().lease().mul_f64(share));
            expect_another_leader(&sim, leader)?;
            let leaders = leaders_since(&sim, since);
            sim.expect(&format!("{leaders:?} are few"), leaders.len() <= 4)
        })?;
    }
    Ok(())
}

/// In each of these scenarios a slow agent would get the shortest name in one reset after another.
#[test]
fn under_sublinear_a_slow_agent_does_not_win_the_reset_that_it_causes() -> Outcome {
    [1541, 1624, 1742].into_iter().try_for_each(|seed| random_quorum_scenario(seed, None).map(drop))
}

/// In these, the leader's round trips are about 0.4 of its lease, which so lapses only now and then.
#[test]
fn a_slow_leader_makes_way_at_its_first_lapse_and_does_not_come_back() -> Outcome {
    [2675, 2842].into_iter().try_for_each(|seed| random_quorum_scenario(seed, None).map(drop))
}

#[test]
fn an_agent_does_not_take_its_own_freeze_for_a_slow_path() -> Outcome {
    random_quorum_scenario(2393, None).map(drop)
}

#[test]
fn a_hand_over_to_an_agent_that_gets_no_lease_is_refused_or_undone() -> Outcome {
    for (is_cut_noticed, words) in [(true, "nothing was changed"), (false, "lease")] {
        with_quorum(3, |fleet, time| {
            let (target, Fleet { sim, hosts, leader, .. }) = (fleet.follower(), fleet);
            let rest = Vec::from_iter(others(hosts, leader).into_iter().filter(|&it| it != target));
            sim.cut(&[target], &rest);
            sim.run(if is_cut_noticed { 2.0 * time } else { 0.0 });
            let start = sim.now();
            let refusal = sim.hand_over(leader, Some(&target.to_string())).unwrap_err().to_string();
            sim.expect(&format!("{refusal:?} says {words:?}"), refusal.contains(words))?;
            sim.expect("it returns soon", sim.now() - start < 2 * sim.settings.lease_trial())?;
            sim.expect_within(time, "the old one leads", |sim| sim.leaders() == [leader])?;
            sim.expect_never_two_leaders()
        })?;
    }
    Ok(())
}
