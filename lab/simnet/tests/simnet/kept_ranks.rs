//! `--keep-rank-for`: planned work moves no rank but for the lead's passing.

use std::{collections::BTreeSet, num::NonZeroU16, time::Duration};

use rollcall_daemon::Profile;
use rollcall_proto::ProtocolName;
use rollcall_simnet::{Outcome, Sim};

use crate::fleets::{Fleet, Mode, leaders_since};

/// Ranks are kept for ten times the seconds that `story` is given.
fn with_kept_ranks(story: impl Fn(Fleet<8>, f64) -> Outcome) -> Outcome {
    for (profile, time) in [(Profile::Lan, 2.0), (Profile::Field, 50.0)] {
        for (mode, quorum) in
            [(Mode::Scheduler, 0), (Mode::Join, 0), (Mode::Join, 5), (Mode::Mobile, 0)]
        {
            let fleet = Fleet::ranked_with(mode, profile, |settings, _| {
                settings.protocol = ProtocolName::Muster;
                settings.quorum = NonZeroU16::new(quorum);
                settings.keep_rank_for = Some(Duration::from_secs_f64(10.0 * time));
            })?;
            fleet.sim.run(2.0 * time);
            story(fleet, time)?;
        }
    }
    Ok(())
}

#[test]
fn a_rolling_restart_of_eight_moves_only_the_ranks_that_the_lead_passes_between() -> Outcome {
    with_kept_ranks(|Fleet { mut sim, hosts, leader, .. }, time| {
        let (since, before) = (sim.now(), hosts.map(|host| (host, sim.standing(host).rank)));
        for host in hosts {
            sim.stop(host);
            sim.run(2.0 * time);
            sim.expect("one leads meanwhile", sim.leaders().len() == 1)?;
            sim.start(host);
            sim.expect_ranked_within(time)?;
            sim.run(time);
        }
        let leaders = leaders_since(&sim, since);
        sim.expect(&format!("{leaders:?} are at most two"), leaders.len() <= 2)?;
        let changes = sim.changes().into_iter().filter(|it| it.at > since);
        let moved = changes.filter(|it| {
            it.standing.rank.is_some() && !before.contains(&(it.host, it.standing.rank))
        });
        let moved = BTreeSet::from_iter(moved.map(|it| it.host));
        let expected = BTreeSet::from_iter(leaders.into_iter().chain([leader]));
        sim.expect(&format!("{moved:?} are {expected:?}"), moved == expected)
    })
}

#[test]
fn a_rank_is_given_up_when_its_time_is_over() -> Outcome {
    with_kept_ranks(|Fleet { mut sim, hosts, .. }, time| {
        sim.stop(hosts[3]);
        sim.expect_no_change_for(9.0 * time)?;
        sim.expect_ranked_within(3.0 * time).map(drop)
    })
}

#[test]
fn a_leader_that_dies_beside_a_kept_rank_is_replaced_by_a_living_agent() -> Outcome {
    with_kept_ranks(|fleet, time| {
        let (heir, Fleet { mut sim, leader, .. }) = (fleet.follower(), fleet);
        if matches!(sim.settings.way_in, rollcall_simnet::WayIn::Mobile(_)) {
            // There, a death shows only after `--forget-after`.
            return Ok(());
        }
        sim.stop(heir);
        sim.kill(leader);
        sim.expect_within(3.0 * time, "one leads", |sim: &Sim| sim.leaders().len() == 1)
    })
}
