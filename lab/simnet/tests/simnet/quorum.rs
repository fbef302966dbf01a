//! With `--quorum`, no two agents lead at once. `QUORUM=1 bench/scenarios random` runs many more.

use std::num::NonZeroU16;

use rollcall_daemon::{HeldBack, LeaseFlaw, Profile};
use rollcall_proto::ProtocolName;
use rollcall_simnet::{Outcome, random_quorum_scenario};

use crate::{
    fleets::{Fleet, Mode},
    seed,
};

const SEEDS: u64 = 16;

fn in_each(quorum: u16, story: impl Fn(Fleet<5>, f64) -> Outcome) -> Outcome {
    [(Profile::Lan, 2.0), (Profile::Field, 50.0)].into_iter().try_for_each(|(profile, time)| {
        let fleet = Fleet::ranked_with(Mode::Join, profile, |settings, _| {
            (settings.protocol, settings.quorum) = (ProtocolName::Muster, NonZeroU16::new(quorum));
        });
        story(fleet?, time)
    })
}

#[test]
fn random_scenarios_never_have_two_leaders() -> Outcome {
    (0..SEEDS).try_for_each(|index| random_quorum_scenario(seed() * SEEDS + index, None).map(drop))
}

#[test]
fn the_check_fails_without_the_wait_after_a_start_and_without_the_margin() {
    for flaw in [LeaseFlaw::NoWaitAfterStart, LeaseFlaw::NoMargin] {
        let scenario = |index| random_quorum_scenario(seed() * SEEDS + index, Some(flaw)).err();
        let failure = (0..500).find_map(scenario).expect("a scenario fails");
        assert!(failure.reason.contains("two leaders"), "{flaw:?}: {failure:?}");
    }
}

#[test]
fn a_minority_is_ranked_but_has_no_leader_and_says_why() -> Outcome {
    in_each(3, |fleet, time| {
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
        }
        assert!(sim.hand_over(minority[1], None).unwrap_err().to_string().contains("no lease"));
        assert!(hosts.iter().all(|&host| !sim.has_warned(host, "--quorum")));
        sim.expect_never_two_leaders()
    })
}

#[test]
fn a_hand_over_and_a_goodbye_do_not_wait_for_the_lease_to_end() -> Outcome {
    in_each(3, |Fleet { mut sim, api, .. }, time| {
        let seconds = sim.hand_over(api, None).unwrap().seconds;
        sim.expect(&format!("{seconds} s is little"), seconds < 0.02)?;
        sim.stop(sim.leaders()[0]);
        sim.expect_ranked_within(time / 10.0)?;
        sim.expect_never_two_leaders()
    })
}

#[test]
fn the_lease_is_kept_until_the_old_leaders_work_has_ended() -> Outcome {
    in_each(3, |fleet, time| {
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
    in_each(3, |Fleet { sim, leader, api, .. }, _| {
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
        in_each(3, |Fleet { mut sim, hosts, leader, .. }, time| {
            let since = sim.now();
            for host in order.map(|index| hosts[index]) {
                sim.stop(host);
                sim.start(host);
                sim.expect_ranked_within(time)?;
                sim.run(time / 2.0);
            }
            let changes =
                sim.changes().into_iter().filter(|it| it.at > since && it.standing.leader);
            let mut leaders = Vec::from_iter([leader].into_iter().chain(changes.map(|it| it.host)));
            leaders.dedup();
            sim.expect(&format!("{leaders:?} are at most three"), leaders.len() <= 3)?;
            sim.expect_never_two_leaders()
        })?;
    }
    Ok(())
}

#[test]
fn a_quorum_of_half_or_less_is_warned_of() -> Outcome {
    in_each(2, |Fleet { sim, hosts, .. }, _| {
        sim.expect(
            "all warn",
            hosts.iter().all(|&host| sim.has_warned(host, "give every agent --quorum 3")),
        )
    })
}
