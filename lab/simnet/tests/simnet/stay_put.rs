//! With no corruption at all, `muster` moves no rank and no lead that it need not.

use std::time::Duration;

use rollcall_daemon::Profile;
use rollcall_proto::ProtocolName;
use rollcall_simnet::{Host, Outcome, Sim, WayIn};

use crate::{
    fleets::{EVERY_MODE, Fleet, Mode, expect_leader, with_priorities},
    new_sim,
};

fn all_pairs(group: &[Host]) -> Vec<(Host, Host)> {
    group.iter().flat_map(|&a| group.iter().map(move |&b| (a, b))).collect()
}

/// Who has been told of which other rank than it had at `since`.
fn moves(sim: &Sim, since: Duration) -> Vec<(Host, u16)> {
    let (earlier, later): (Vec<_>, Vec<_>) =
        sim.changes().into_iter().partition(|it| it.at <= since);
    let old = |host| earlier.iter().rfind(|it| it.host == host).and_then(|it| it.standing.rank);
    let ranks = later.iter().filter_map(|it| Some((it.host, it.standing.rank?)));
    let mut moves = Vec::from_iter(ranks.filter(|&(host, rank)| old(host) != Some(rank)));
    moves.dedup();
    moves
}

#[test]
fn the_last_rank_goes_straight_to_that_of_one_who_stops() -> Outcome {
    with_priorities([100; 8], |Fleet { mut sim, .. }, time| {
        for _ in 0..6 {
            let (leaver, last, since) = (sim.holder(3), sim.holder(8), sim.now());
            sim.stop(leaver);
            sim.expect_ranked_within(3.0 * time)?;
            sim.run(0.5 * time);
            let moves = moves(&sim, since);
            sim.expect(
                &format!("{last} alone moves, to 3, and not {moves:?}"),
                moves == [(last, 3)],
            )?;
            sim.start(leaver);
            sim.expect_ranked_within(3.0 * time)?;
            sim.run(0.5 * time);
        }
        Ok(())
    })
}

#[test]
fn a_leader_that_returns_just_as_its_successor_begins_goes_to_the_back() -> Outcome {
    type Verb = fn(&Sim, Host);
    let outages: [(Verb, Verb); 2] = [(Sim::freeze, Sim::thaw), (Sim::unplug, Sim::plug)];
    for protocol in [ProtocolName::Muster, ProtocolName::Census] {
        for (&mode, (begin, end)) in EVERY_MODE[..2].iter().flat_map(|it| outages.map(|o| (it, o)))
        {
            let Fleet { sim, .. } =
                Fleet::<3>::ranked_with(mode, Profile::Lan, |it, _| it.protocol = protocol)?;
            for round in 0..12 {
                let old = sim.holder(1);
                let successor = |sim: &Sim| sim.leaders().into_iter().find(|&host| host != old);
                begin(&sim, old);
                sim.expect_within(5.0, "it has a successor", |sim| successor(sim).is_some())?;
                let (new, since) = (successor(&sim).unwrap(), sim.now());
                sim.run(0.01 * f64::from(round % 4));
                end(&sim, old);
                sim.run(1.0);
                sim.expect_ranked_within(15.0)?;
                sim.run(1.0);
                sim.expect_lead_kept(new, since)?;
            }
        }
    }
    Ok(())
}

#[test]
fn one_that_said_goodbye_goes_behind_even_if_it_starts_among_those_who_missed_that() -> Outcome {
    for rank in [1, 3] {
        let Fleet { mut sim, hosts, .. } = Fleet::<5>::ranked(Mode::Mobile, Profile::Lan)?;
        let (leaver, away, last) = (sim.holder(rank), sim.holder(2), sim.holder(5));
        let group = Vec::from_iter(hosts.into_iter().filter(|&host| host != away));
        sim.set_in_range(&all_pairs(&group));
        sim.run(2.0);
        sim.stop(leaver);
        sim.expect_within(5.0, "the gap is filled", |sim| sim.standing(last).rank == Some(rank))?;
        let since = sim.now();

        let mut pairs = all_pairs(&group);
        pairs.retain(|&(a, b)| a != leaver && b != leaver);
        sim.set_in_range(&[pairs, vec![(leaver, away)]].concat());
        sim.start(leaver);
        sim.expect_within(15.0, "it has its old rank", |sim| {
            sim.standing(leaver).rank == Some(rank)
        })?;
        sim.heal();
        sim.expect_ranked_within(30.0)?;
        sim.expect_no_change_for(5.0)?;
        assert_eq!(moves(&sim, since).iter().find(|it| it.0 != leaver), None);
        assert_eq!(sim.standing(leaver).rank, Some(5));
    }
    Ok(())
}

#[test]
fn a_greater_priority_keeps_its_rank_while_the_leader_is_out_of_range() -> Outcome {
    let fleet = Fleet::<4>::ranked(Mode::Mobile, Profile::Lan)?;
    let (preferred, Fleet { sim, leader, .. }) = (fleet.follower(), fleet);
    sim.unplug(leader);
    sim.set_priority(preferred, 200).unwrap();
    sim.expect_no_change_for(25.0)?;
    sim.plug(leader);
    expect_leader(&sim, preferred, 20.0)
}

#[test]
fn a_borrowed_priority_ends_with_its_owners() -> Outcome {
    for owner_stops in [true, false] {
        with_priorities([100, 100, 100, 200], |Fleet { mut sim, hosts, api, .. }, time| {
            let [_, borrower, rival, owner] = hosts;
            expect_leader(&sim, owner, time)?;
            sim.hand_over(api, Some("pi-2")).unwrap();
            sim.set_priority(rival, 150).unwrap();
            sim.run(time);
            expect_leader(&sim, borrower, 0.0)?;
            if owner_stops {
                sim.stop(owner)
            } else {
                sim.set_priority(owner, 100).unwrap()
            }
            expect_leader(&sim, rival, 2.0 * time)
        })?;
    }
    Ok(())
}

#[test]
fn among_clones_with_one_name_a_goodbye_moves_one_rank_at_most_and_all_warn() -> Outcome {
    let Fleet { mut sim, hosts, .. } =
        Fleet::<6>::ranked_with(Mode::Mobile, Profile::Lan, |it, _| {
            it.name = Some("raspberrypi");
        })?;
    sim.run(20.0);
    sim.expect("all warn", hosts.iter().all(|&it| sim.has_warned(it, "its own with --name")))?;
    for (rank, n) in [(6, 6), (2, 5), (1, 4)] {
        let (last, since) = (sim.holder(n), sim.now());
        sim.stop(sim.holder(rank));
        sim.expect_ranked_within(5.0)?;
        sim.run(5.0);
        assert_eq!(moves(&sim, since), Vec::from_iter((rank < n).then_some((last, rank))));
    }
    Ok(())
}

#[test]
fn more_agents_than_n_are_warned_of_but_not_one_that_replaces_another() -> Outcome {
    let mut sim = new_sim();
    sim.settings.way_in = WayIn::Mobile(Vec::new());
    sim.settings.mobility.most_agents = 3.try_into().ok();
    let hosts @ [a, b, c, d] = sim.hosts();
    let has_warned = |sim: &Sim, host| sim.has_warned(host, "at least 4 agents, but -n is 3");
    sim.start_all(&[a, b, c]);
    sim.run(30.0);
    sim.kill(c);
    sim.start(d);
    sim.run(60.0);
    sim.expect("none has warned", !hosts.iter().any(|&host| has_warned(&sim, host)))?;
    sim.start(c);
    sim.run(30.0);
    sim.expect("all warn", hosts.iter().all(|&host| has_warned(&sim, host)))
}
