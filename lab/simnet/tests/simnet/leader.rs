//! A sitting leader stays, whoever comes or comes back.

use std::time::Duration;

use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, Seed};
use rollcall_simnet::{Conditions, Host, Outcome, Sim};

use crate::fleets::{EVERY_MODE, Fleet, Mode, in_each};

#[test]
fn seeds_that_restart_together_go_to_the_back() -> Outcome {
    in_each::<4>(&[Mode::Join], |Fleet { mut sim, hosts: [a, b, ..], .. }, drop_time| {
        for _ in 0..3 {
            sim.stop(a);
            sim.stop(b);
            let (leader, since) = (sim.expect_ranked_within(10.0)?, sim.now());
            sim.run(2.0);
            sim.start_all(&[a, b]);
            sim.expect_ranked_within(3.0 * drop_time)?;
            sim.run(drop_time);
            sim.expect_lead_kept(leader, since)?;
        }
        Ok(())
    })
}

#[test]
fn newcomers_in_a_group_go_to_the_back() -> Outcome {
    in_each::<2>(EVERY_MODE, |Fleet { mut sim, leader, .. }, drop_time| {
        let (since, newcomers) = (sim.now(), sim.hosts::<8>());
        sim.start_all(&newcomers);
        sim.expect_ranked_within(15.0)?;
        sim.run(drop_time);
        sim.expect_lead_kept(leader, since)
    })
}

#[test]
fn a_newcomer_goes_behind_all_even_while_it_knows_only_one() -> Outcome {
    let Fleet { mut sim, hosts, .. } = Fleet::<6>::ranked(Mode::Mdns, Profile::Lan)?;
    sim.set_conditions(Conditions { delay: Duration::from_millis(40), ..Conditions::WIRED });
    for round in 0..24 {
        sim.stop(hosts[round % 6]);
        sim.run(20.0);
        sim.start(hosts[round % 6]);
        sim.expect_recovery()?;
        sim.expect("it is the last", sim.holder(6) == hosts[round % 6])?;
    }
    Ok(())
}

#[test]
fn wiped_followers_go_to_the_back_even_if_they_first_meet_each_other_or_a_newcomer() -> Outcome {
    in_each::<7>(&[Mode::Join, Mode::Mdns], |Fleet { mut sim, hosts, leader, .. }, drop_time| {
        let since = sim.now();
        let followers = Vec::from_iter(hosts.into_iter().filter(|&host| host != leader));
        for _ in 0..5 {
            for &host in &followers[..4] {
                sim.corrupt(host, Control::Overwrite(Overwrite::Wipe(Seed(0))));
            }
            sim.stop(followers[4]);
            sim.start(followers[4]);
            sim.expect_ranked_within(3.0 * drop_time)?;
            sim.run(drop_time);
        }
        sim.expect_lead_kept(leader, since)
    })
}

#[test]
fn the_first_agent_keeps_the_lead_when_others_join() -> Outcome {
    in_each::<5>(&[Mode::Scheduler], |Fleet { sim, hosts: [first, ..], leader, .. }, _| {
        sim.expect("the first leads", leader == first)
    })
}

#[test]
fn a_leader_that_returns_from_a_cut_or_a_freeze_goes_to_the_back() -> Outcome {
    type Verb = fn(&Sim, Host);
    let outages: [(Verb, Verb); 2] = [(Sim::unplug, Sim::plug), (Sim::freeze, Sim::thaw)];
    for (begin, end) in outages {
        in_each::<4>(EVERY_MODE, |Fleet { sim, hosts, leader: flapper, .. }, drop_time| {
            let mut successor = None;
            for _ in 0..3 {
                begin(&sim, flapper);
                sim.run(1.5 * drop_time);
                let leader = sim.leaders().into_iter().find(|&host| host != flapper);
                let leader = leader.ok_or_else(|| sim.failure("there is no successor"))?;
                let (leader, since) = *successor.get_or_insert((leader, sim.now()));
                end(&sim, flapper);
                sim.expect_within(15.0, "all are ranked", |sim| sim.is_ranked(&hosts))?;
                sim.run(drop_time);
                sim.expect_lead_kept(leader, since)?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

#[test]
fn the_larger_side_of_a_partition_keeps_its_leader() -> Outcome {
    in_each::<5>(&[Mode::Join], |fleet, drop_time| {
        let (minority, Fleet { sim, hosts, .. }) = ([fleet.leader, fleet.follower()], fleet);
        sim.cut(&minority, &Vec::from_iter(hosts.into_iter().filter(|it| !minority.contains(it))));
        let (leader, since) = (sim.expect_recovery()?, sim.now());
        sim.heal();
        sim.expect_ranked_within(4.0 * drop_time)?;
        sim.run(drop_time);
        sim.expect_lead_kept(leader, since)
    })
}

#[test]
fn a_newcomer_that_is_first_at_a_restarted_scheduler_does_not_take_the_lead() -> Outcome {
    in_each::<3>(&[Mode::Scheduler], |Fleet { mut sim, hosts, leader, api }, drop_time| {
        let (since, newcomer) = (sim.now(), sim.host());
        sim.stop(api);
        sim.cut(&hosts, &[api]);
        sim.start_scheduler(api);
        sim.start(newcomer);
        sim.run(2.0);
        sim.heal();
        sim.expect_ranked_within(10.0)?;
        sim.run(drop_time);
        sim.expect_lead_kept(leader, since)
    })
}
