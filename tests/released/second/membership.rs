//! Without a scheduler, each release understands what the other says of the members.
//!
//! An agent can often find out for itself what it has failed to hear. So most of these fleets are
//! arranged to leave it no other source than an agent of the other release.

use super::fleet::{BOTH, EITHER_WAY, ENDLESS_PATIENCE, Mixed, Mode};
use crate::{
    support::{Daemon, assert_recovered, cores, eventually},
    version::Version::{New, Second},
};

#[track_caller]
fn wait_for_n(agent: &Daemon, n: usize) {
    eventually(&format!("it counts {n} members"), || {
        let standing = agent.standing();
        if standing["n"] == n { Ok(()) } else { Err(standing) }
    });
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn those_that_join_learn_of_each_other_from_a_seed_of_the_other_release() {
    for [seed, joiner] in EITHER_WAY {
        Mixed::of(Mode::Join, &[seed, joiner, joiner, joiner], ENDLESS_PATIENCE);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn probes_are_answered_so_that_nobody_is_dropped() {
    let fleet = Mixed::of(Mode::Join, &BOTH, "--patience 2s --rate 5");
    // That takes longer than a suspicion lasts, at a pace which even a busy machine keeps up.
    let end = fleet.status()["meetings"].as_u64().unwrap() + 70;
    fleet.wait_until("they have met for a while", |status| status["meetings"].as_u64() > Some(end));
    for agent in &fleet.agents {
        assert!(!agent.process.log().contains("dropped"));
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_death_is_learnt_from_the_other_release() {
    for [teller, hearer] in EITHER_WAY {
        let mut fleet = Mixed::of(Mode::Join, &[teller], "--patience 1s");
        // It does not end a suspicion of its own within the test.
        fleet.add(hearer, "hearer", "--drop-after 1h");
        fleet.add(teller, "victim", "");
        fleet.wait_until_led_by(0);
        fleet.kill(2);
        fleet.wait_until_ranked();
        fleet.agents[1].process.wait_for_log("dropped agent=\"victim\"");
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_goodbye_is_not_taken_for_a_death_nor_a_restart_for_a_second_member() {
    for [one, other] in EITHER_WAY {
        let mut fleet = Mixed::of(Mode::Join, &[one, other, other, one], ENDLESS_PATIENCE);
        fleet.stop(3);
        fleet.wait_until_ranked();
        for agent in &mut fleet.agents {
            agent.process.wait_for_log("left agent=\"agent-4\"");
        }

        fleet.stop(2);
        fleet.add(one, "crasher", "");
        fleet.wait_until_ranked();
        fleet.agents.rotate_right(1);
        fleet.replace_oldest(one, Mixed::kill);
        for agent in &mut fleet.agents[..2] {
            agent.process.wait_for_log("restarted without a goodbye agent=\"crasher\"");
        }
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn an_agent_that_restarts_at_another_address_takes_the_place_of_its_old_self() {
    for [one, other] in EITHER_WAY {
        let flags = "--patience 2s --drop-after 1h";
        let mut fleet = Mixed::of(Mode::Join, &[other, other, one], flags);
        fleet.kill(2);
        fleet.add(one, "agent-3", "");
        fleet.wait_until_ranked();
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_leader_that_the_other_release_took_for_dead_comes_back_behind_its_successor() {
    for [one, other] in EITHER_WAY {
        let mut fleet = Mixed::new(Mode::Join, "--patience 1s");
        fleet.add(one, "sleeper", "");
        fleet.wait_until_led_by(0);
        fleet.add(other, "ann", "");
        fleet.add(other, "bob", "");
        fleet.wait_until_ranked();

        let sleeper = fleet.agents.remove(0);
        sleeper.freeze();
        fleet.wait_until_ranked();
        let successor = fleet.holder_of(1);
        sleeper.thaw();
        fleet.agents.push(sleeper);
        fleet.wait_until_led_by(successor);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn the_two_sides_of_a_cut_drop_each_other_and_merge_again() {
    let fleet = Mixed::of(Mode::Join, &BOTH.repeat(2), "--patience 500ms");
    // On a busy machine, agents stretch their timeouts and take several times as long to drop all.
    fleet.run("impair --agents agent-3,agent-4 --cut --for 20").succeeds();
    for (agent, n) in fleet.agents.iter().zip([2, 2, 1, 1]) {
        wait_for_n(agent, n);
    }
    fleet.wait_until_led_by(0);
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn watchers_of_either_release_or_of_both_agree_that_the_leader_is_dead() {
    for versions in
        [[New, New, New, Second], [Second, Second, Second, New], [New, Second, New, New]]
    {
        // A suspicion then lasts longer than a test waits, so only the watchers can drop the leader.
        let mut fleet = Mixed::of(Mode::Join, &versions, "--patience 46s");
        // An agent may miss an appointment that comes while it joins, so a new leader makes them.
        fleet.run("hand-over --to agent-4").succeeds();
        fleet.wait_until_led_by(3);
        fleet.kill(3);
        fleet.wait_until_led_by(0);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn false_and_missing_members_are_corrected() {
    let fleet = Mixed::of(Mode::Join, &BOTH.repeat(2), "--patience 1s");
    for targets in ["agent-3", "agent-4", "all"] {
        assert_recovered(&fleet.trial(&format!("membership --agents {targets}")), 4);
        fleet.wait_until_ranked();
    }
}

/// Past 32 agents, each keeps links to its neighbours only, and hears of the rest through those.
#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn news_crosses_a_fleet_in_which_not_all_are_neighbours() {
    let _turn = cores::all();
    let mut fleet = Mixed::of(Mode::Join, &BOTH.repeat(18), "--patience 2s --rate 5");
    fleet.stop(35);
    fleet.stop(34);
    fleet.kill(33);
    fleet.wait_until_led_by(0);
}
