//! The lead passes on in good order, or not at all.

use rollcall_simnet::Outcome;

use crate::fleets::{Fleet, expect_leader, with_priorities};

#[test]
fn the_lead_goes_to_the_target_alone_and_does_not_come_back() -> Outcome {
    with_priorities(
        [200, 100, 50, 100],
        |Fleet { sim, hosts: [gateway, b, c, d], api, .. }, time| {
            expect_leader(&sim, gateway, time)?;
            let (since, others) = (sim.now(), [b, d].map(|host| sim.standing(host)));

            let handed = sim.hand_over(api, Some("pi-3")).unwrap();
            assert_eq!((handed.from.as_str(), handed.to.as_str()), ("pi-1", "pi-3"));
            assert_eq!(sim.leaders(), [c]);
            assert_eq!(sim.status(api).unwrap().lead.leader, Some(handed.to));
            // As a health check does.
            sim.set_priority(gateway, 200).unwrap();
            sim.set_priority(c, 50).unwrap();
            sim.run(10.0 * time);

            expect_leader(&sim, c, 0.0)?;
            let changes = Vec::from_iter(sim.changes().into_iter().filter(|it| it.at > since));
            assert_eq!((changes[0].host, changes[0].standing.leader), (gateway, false));
            assert_eq!(changes.iter().filter(|it| it.standing.leader).count(), 1);
            assert_eq!([b, d].map(|host| sim.standing(host)), others);
            assert_eq!(sim.members(b).unwrap().leading().unwrap().priority, 50);

            assert_eq!(sim.hand_over(api, None).unwrap().to.as_str(), "pi-1");
            sim.run(2.0 * time);
            expect_leader(&sim, gateway, 0.0)
        },
    )
}

#[test]
fn the_successor_waits_for_the_old_leaders_work_but_not_beyond_its_grace() -> Outcome {
    with_priorities([100; 3], |Fleet { sim, leader, api, .. }, time| {
        let work = sim.begin_work(leader, 60.0);
        sim.begin_hand_over(api);
        sim.run(20.0);
        assert_eq!(sim.leaders(), []);
        drop(work);
        sim.run(0.2);
        let [successor] = sim.leaders()[..] else { return Err(sim.failure("no single leader")) };
        assert_ne!(successor, leader);

        // A mobile agent knows of the new leader only from its next meeting on.
        sim.run(time);
        let _stuck = sim.begin_work(successor, 2.0);
        let seconds = sim.hand_over(api, None).unwrap().seconds;
        sim.expect(&format!("it took 3 s, and not {seconds}"), (3.0..3.2).contains(&seconds))
    })
}

#[test]
fn a_target_that_is_unknown_unreachable_or_unwilling_changes_nothing() -> Outcome {
    with_priorities([200, 0, 100, 100, 100], |Fleet { sim, hosts, api, .. }, time| {
        expect_leader(&sim, hosts[0], time)?;
        let since = sim.now();
        sim.status(api).unwrap();
        sim.unplug(hosts[4]);
        for (target, words) in [
            ("pi-5", "nothing was changed"),
            ("pi-9", "no agent"),
            ("pi-2", "priority is 0"),
            ("pi-1", "already"),
        ] {
            let refusal = sim.hand_over(api, Some(target)).unwrap_err().to_string();
            sim.expect(&format!("{refusal:?} says {words:?}"), refusal.contains(words))?;
            sim.run(time);
        }
        sim.expect_lead_kept(hosts[0], since)
    })
}

#[test]
fn a_target_that_dies_half_way_leaves_the_lead_where_it_was() -> Outcome {
    with_priorities([100; 3], |fleet, time| {
        let (target, Fleet { mut sim, leader, api, .. }) = (fleet.follower(), fleet);
        let work = sim.begin_work(leader, 60.0);
        sim.begin_hand_over(api);
        sim.expect_within(time, "it yields", |sim| sim.leaders().is_empty())?;
        assert_eq!(sim.standing(target).rank, Some(3));
        sim.kill(target);
        drop(work);
        sim.expect_within(time + 3.0, "it leads again", |sim| sim.leaders() == [leader])
    })
}

#[test]
fn a_leader_goes_on_if_the_operator_vanishes() -> Outcome {
    with_priorities([100, 200, 100], |Fleet { sim, hosts: [_, leader, _], api, .. }, time| {
        expect_leader(&sim, leader, time)?;
        let _work = sim.begin_work(leader, 600.0);
        sim.begin_hand_over(api);
        sim.expect_within(time, "it yields", |sim| sim.leaders().is_empty())?;
        sim.freeze(api);
        sim.expect_within(time + 6.0, "it leads again", |sim| sim.leaders() == [leader])
    })
}
