//! With `--quorum`, no two agents lead at once. `QUORUM=1 bench/scenarios random` runs many more.

use rollcall_daemon::{HeldBack, LeaseFlaw};
use rollcall_simnet::{Outcome, Sim, random_quorum_scenario};

use crate::{
    fleets::{Fleet, leaders_since, with_quorum},
    seed,
};

const SEEDS: u64 = 16;

#[test]
fn random_scenarios_never_have_two_leaders_and_end_with_one() -> Outcome {
    (0..SEEDS).try_for_each(|index| random_quorum_scenario(seed() * SEEDS + index, None).map(drop))
}

#[test]
fn the_checks_fail_without_each_safeguard() {
    for (flaw, words) in [
        (LeaseFlaw::NoWaitAfterStart, "two leaders"),
        (LeaseFlaw::NoMargin, "two leaders"),
        (LeaseFlaw::NoMakingWay, "one leads"),
    ] {
        let scenario = |index| random_quorum_scenario(seed() * SEEDS + index, Some(flaw)).err();
        let failure = (0..500).find_map(scenario).expect("a scenario fails");
        assert!(failure.reason.contains(words), "{flaw:?}: {failure:?}");
    }
}

#[test]
fn a_minority_is_ranked_but_has_no_leader_and_says_why() -> Outcome {
    with_quorum(3, |fleet, time| {
        let (minority, Fleet { sim, hosts, .. }) = ([fleet.leader, fleet.follower()], fleet);
        let majority = Vec::from_iter(hosts.into_iter().filter(|it| !minority.contains(it)));
        sim.cut(&minority, &majority);
        let leader = sim.expect_rest_among(&majority)?;
        sim.expect_within(time, "the minority is ranked", |sim| sim.is_ranked(&minority))?;

        assert_eq!(sim.leaders(), [leader]);
        assert_eq!(sim.standing(minority[0]).held_back, Some(HeldBack::Lease));
        let status = sim.status(minority[1]).unwrap();
        assert_eq!((status.ranked, status.lead.leader, status.lead.quorum), (true, None, Some(3)));
        assert!(status.lead.held_back.unwrap().contains("only 2 of the 3"));
        for host in hosts {
            let expected = majority.contains(&host).then(|| leader.to_string());
            assert_eq!(sim.members(host).unwrap().leader, expected);
            assert_eq!(sim.standing(host).quorum, Some(expected.is_some()));
        }
        assert!(sim.hand_over(minority[1], None).unwrap_err().to_string().contains("no lease"));
        assert!(hosts.iter().all(|&host| !sim.has_warned(host, "--quorum")));
        sim.expect_never_two_leaders()
    })
}

#[test]
fn a_hand_over_and_a_goodbye_do_not_wait_for_the_lease_to_end() -> Outcome {
    with_quorum(3, |Fleet { mut sim, api, .. }, time| {
        let seconds = sim.hand_over(api, None).unwrap().seconds;
        sim.expect(&format!("{seconds} s is little"), seconds < 0.02)?;
        sim.stop(sim.leaders()[0]);
        sim.expect_ranked_within(time / 10.0)?;
        sim.expect_never_two_leaders()
    })
}

#[test]
fn the_lease_is_kept_until_the_old_leaders_work_has_ended() -> Outcome {
    with_quorum(3, |fleet, time| {
        let (rival, Fleet { sim, leader, .. }) = (fleet.follower(), fleet);
        let work = sim.begin_work(leader, 10.0 * time);
        sim.set_priority(rival, 200).unwrap();
        sim.run(5.0 * time);
        assert_eq!((sim.standing(rival).rank, sim.leaders()), (Some(1), vec![]));
        drop(work);
        sim.expect_within(0.1, "the rival leads", |sim| sim.leaders() == [rival])
    })
}

#[test]
fn work_that_outlasts_its_grace_still_has_the_time_that_it_was_promised() -> Outcome {
    with_quorum(3, |Fleet { sim, leader, api, .. }, _| {
        let _stuck = sim.begin_work(leader, 0.0);
        let (seconds, lease) =
            (sim.hand_over(api, None).unwrap().seconds, sim.settings.profile.timing().lease());
        sim.expect(
            &format!("{seconds} s is most of a lease more"),
            seconds > 1.0 + 0.7 * lease.as_secs_f64(),
        )?;
        sim.expect_never_two_leaders()
    })
}

#[test]
fn a_rolling_restart_changes_the_leader_at_most_twice_in_any_order() -> Outcome {
    for order in [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [0, 4, 3, 2, 1], [2, 0, 4, 1, 3]] {
        with_quorum(3, |Fleet { mut sim, hosts, .. }, time| {
            let since = sim.now();
            for host in order.map(|index| hosts[index]) {
                sim.stop(host);
                sim.start(host);
                sim.expect_ranked_within(time)?;
                sim.run(time / 2.0);
            }
            let mut leaders = leaders_since(&sim, since);
            leaders.dedup();
            sim.expect(&format!("{leaders:?} are at most two"), leaders.len() <= 2)?;
            sim.expect_never_two_leaders()
        })?;
    }
    Ok(())
}

#[test]
fn a_quorum_of_half_or_less_is_warned_of() -> Outcome {
    with_quorum(2, |Fleet { sim, hosts, .. }, _| {
        sim.expect(
            "all warn",
            hosts.iter().all(|&host| sim.has_warned(host, "give every agent --quorum 3")),
        )
    })
}

#[test]
fn followers_that_restart_only_while_there_is_a_grant_to_spare_never_cost_the_lease() -> Outcome {
    with_quorum(4, |Fleet { mut sim, hosts, leader, .. }, time| {
        let since = sim.now();
        for follower in hosts.into_iter().filter(|&host| host != leader) {
            let has_spare = |sim: &Sim| sim.status(leader).unwrap().lead.spare == Some(true);
            let deadline = sim.now().as_secs_f64() + time;
            while !has_spare(&sim) {
                sim.expect("there is a grant to spare", sim.now().as_secs_f64() < deadline)?;
                sim.run(time / 100.0);
            }
            sim.stop(follower);
            sim.start(follower);
            sim.expect_ranked_within(time)?;
            sim.expect("a new grantor's wait shows", !has_spare(&sim))?;
        }
        sim.run(time);
        sim.expect_lead_kept(leader, since)
    })
}
