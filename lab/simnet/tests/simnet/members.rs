//! Priorities choose the leader, and every agent can tell who and where that is.

use rollcall_daemon::{HeldBack, Profile, RequestError};
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};
use rollcall_simnet::{Host, Outcome, Sim};

use crate::{
    fleets::{Fleet, Mode, expect_leader, with_priorities},
    mobile::{in_a_row, mobile_sim},
};

/// Each agent must list all as they say of themselves, with their tags and present addresses.
fn expect_true_members(sim: &Sim) -> Outcome {
    let mut hosts = sim.agents();
    hosts.sort_by_key(|&host| sim.standing(host).rank);
    let truth = |&host: &Host| {
        let name = host.to_string();
        (name.clone(), sim.standing(host).rank, Some(name), Some(sim.ip(host).into()))
    };
    let truth = Vec::from_iter(hosts.iter().map(truth));
    for &host in &hosts {
        let said = sim.members(host).unwrap();
        let listed = said.members.iter().map(|it| {
            (
                it.name.clone(),
                it.rank,
                it.tags.get("home").map(Into::into),
                it.addr.map(|it| it.ip()),
            )
        });
        let is_true = listed.eq(truth.clone()) && said.leader == Some(hosts[0].to_string());
        sim.expect(&format!("{host} lists {truth:?}, and not {said:?}"), is_true)?;
    }
    Ok(())
}

#[test]
fn the_greatest_priority_leads_and_among_equals_the_sitting_leader() -> Outcome {
    with_priorities([0, 100, 200, 100], |Fleet { sim, hosts: [_, b, gateway, d], .. }, time| {
        expect_leader(&sim, gateway, time)?;
        sim.set_priority(d, 200).unwrap();
        sim.expect_no_change_for(2.0 * time)?;

        sim.set_priority(gateway, 0).unwrap();
        sim.expect("it gives up the lead at once", !sim.standing(gateway).leader)?;
        expect_leader(&sim, d, time)?;
        sim.set_priority(b, 201).unwrap();
        expect_leader(&sim, b, time)
    })
}

#[test]
fn priority_0_never_leads_even_with_rank_1_and_status_says_why() -> Outcome {
    with_priorities([0, 0, 1], |Fleet { mut sim, hosts: [a, b, last], api, .. }, time| {
        sim.stop(last);
        sim.expect_within(time, "the rest are ranked", |sim| sim.is_ranked(&[a, b]))?;
        sim.run(time);

        let first = [a, b].map(|host| sim.standing(host)).into_iter().find(|it| it.rank == Some(1));
        assert_eq!(first.unwrap().held_back, Some(HeldBack::Priority));
        assert!(sim.changes().iter().all(|it| it.host == last || !it.standing.leader));
        assert_eq!([a, b].map(|host| sim.members(host).unwrap().leader), [None, None]);
        let lead = sim.status(api).unwrap().lead;
        assert!(lead.leader.is_none() && lead.held_back.unwrap().contains("priority is 0"));
        Ok(())
    })
}

#[test]
fn members_are_true_again_after_a_move_a_restart_and_any_corruption() -> Outcome {
    with_priorities([100; 4], |Fleet { mut sim, hosts, leader, .. }, time| {
        sim.run(2.0 * time);
        expect_true_members(&sim)?;

        sim.change_address(leader);
        sim.stop(hosts[3]);
        sim.start(hosts[3]);
        sim.run(5.0 * time);
        expect_true_members(&sim)?;

        for fault in [Overwrite::Membership, Overwrite::Random] {
            for (host, seed) in hosts.into_iter().zip(0..) {
                sim.corrupt(host, Control::Overwrite(fault(Seed(seed))));
            }
            // Without n, false names have to be waited out.
            sim.run(5.0 * time + 1.5 * sim.settings.profile.forget_after().as_secs_f64());
            expect_true_members(&sim)?;
        }
        sim.expect_small_tables()
    })
}

#[test]
fn tags_travel_over_hops_and_cost_an_idle_fleet_nothing() -> Outcome {
    let idle_bytes = |value: &str| {
        let mut sim = mobile_sim(Profile::Lan);
        let hosts = sim.hosts::<5>();
        sim.settings.tags.insert("note", value).unwrap();
        sim.set_in_range(&in_a_row(&hosts));
        sim.start_all(&hosts);
        sim.expect_recovery()?;
        let members = sim.members(hosts[0]).unwrap().members;
        assert_eq!(Vec::from_iter(members.iter().map(|it| it.tags.get("note"))), [Some(value); 5]);
        let before = sim.sent_bytes();
        sim.run(300.0);
        Ok((sim.sent_bytes() - before) as f64)
    };
    let ratio = idle_bytes(&"x".repeat(507))? / idle_bytes("")?;
    assert!((0.95..1.05).contains(&ratio), "{ratio}");
    Ok(())
}

#[test]
fn another_protocol_is_named_as_the_obstacle() -> Outcome {
    let Fleet { sim, hosts: [a, _], api, .. } =
        Fleet::ranked_with(Mode::Scheduler, Profile::Lan, |settings, _| settings.priority = 200)?;
    assert_eq!(sim.settings.protocol, ProtocolName::Census);
    assert!(sim.has_warned(a, "needs muster, and the fleet runs census"));
    assert!(matches!(sim.members(a), Err(RequestError::NeedsMuster(_))));
    assert!(matches!(sim.set_priority(a, 1), Err(RequestError::NeedsMuster(_))));
    assert!(sim.hand_over(api, None).unwrap_err().to_string().contains("needs muster"));
    Ok(())
}
