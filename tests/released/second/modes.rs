//! Mixed `muster` fleets do what a fleet of one release does, in every mode.

use serde_json::{Value, json};

use super::fleet::{BOTH, EITHER_WAY, ENDLESS_PATIENCE, Mixed, Mode};
use crate::{
    operator::{ask, operate},
    support::{assert_recovered, cores, eventually, items, only_trial},
    version::Version::{self, New, Second},
};

/// So that a loaded machine does not look like a dead agent.
const PATIENT: &str = "--patience 10s";

macro_rules! in_every_mode {
    ($($check:ident,)*) => {$(
        mod $check {
            use super::*;

            in_every_mode!($check: with_the_old_scheduler, Mode::Scheduler(Second));
            in_every_mode!($check: with_the_new_scheduler, Mode::Scheduler(New));
            in_every_mode!($check: without_a_scheduler, Mode::Join);
            in_every_mode!($check: on_the_move, Mode::Mobile);
        }
    )*};
    ($check:ident: $test:ident, $mode:expr) => {
        #[test]
        #[ignore = "needs the released binary; .ci/run asks for it"]
        fn $test() {
            $check($mode);
        }
    };
}

in_every_mode! {
    either_release_operates_it,
    tags_addresses_and_priorities_reach_every_member,
    the_lead_is_handed_over_both_ways,
    goodbyes_are_heard,
    deaths_are_noticed,
    it_is_upgraded_host_by_host_and_taken_back,
    an_agent_that_is_killed_comes_back_as_the_other_release,
}

fn either_release_operates_it(mode: Mode) {
    // Without the fleet's size, agents that move would wait out the false names of a fault.
    let size = if let Mode::Mobile = mode { "-n 4" } else { "" };
    let fleet = Mixed::of(mode, &BOTH.repeat(2), &format!("{PATIENT} {size}"));
    for server in fleet.servers() {
        operate(&fleet, server, BOTH);
    }
}

fn tags_addresses_and_priorities_reach_every_member(mode: Mode) {
    let mut fleet = Mixed::new(mode, PATIENT);
    let mut expected = Vec::new();
    for (at, version) in BOTH.repeat(2).into_iter().enumerate() {
        let (name, priority, note) = (format!("agent-{at}"), 10 + at, format!("é{at}"));
        fleet.add(version, &name, &format!("--priority {priority} --tag note={note}"));
        expected.push(json!([name, priority, {"note": note}, fleet.agents[at].addr]));
    }
    fleet.wait_until_led_by(3);
    for (agent, client) in fleet.agents.iter().zip([New, New, Second, Second]) {
        eventually("it knows all of every member", || {
            let line = format!("members --json --agent {}", agent.api.url);
            let members = client.spawn(&fleet.sandbox, &line).finish().json();
            let brief = |it: &Value| json!([it["name"], it["priority"], it["tags"], it["addr"]]);
            let mut known = Vec::from_iter(items(&members["members"]).iter().map(brief));
            known.sort_by_key(Value::to_string);
            if known == expected { Ok(()) } else { Err(members) }
        });
    }
    for (index, client, priority) in [(0, New, 100), (1, Second, 200)] {
        let line = format!("priority {priority} --agent {}", fleet.agents[index].api.url);
        client.spawn(&fleet.sandbox, &line).finish().succeeds();
        fleet.wait_until_led_by(index);
    }
}

fn the_lead_is_handed_over_both_ways(mode: Mode) {
    hand_over_and_back(&Mixed::of(mode, &BOTH.repeat(2), PATIENT));
}

fn hand_over_and_back(fleet: &Mixed) {
    for server in fleet.servers() {
        for (client, from, to) in [(Second, 0, 3), (New, 3, 0)] {
            let (old, new) = (fleet.name(from), fleet.name(to));
            let key = fleet.sandbox.read("keys/operator.key");
            eventually("the server knows who leads", || {
                let status = server.api.with_key(&key).get("/v1/status").ok();
                if status["leader"] == old { Ok(()) } else { Err(status) }
            });
            let handed = ask(fleet, server, client, &format!("hand-over --to {new}"));
            assert_eq!([&handed["from"], &handed["to"]], [&old, &new]);
            let leads = [from, to].map(|at| fleet.agents[at].standing()["leader"].clone());
            assert_eq!(leads, [false, true]);
            fleet.wait_until_led_by(to);
        }
    }
}

/// A leader of each release goes, and then a follower of each.
fn lose_four_of_six(mut fleet: Mixed, end: fn(&mut Mixed, usize)) -> Mixed {
    for index in [0, 0, 3, 2] {
        end(&mut fleet, index);
        fleet.wait_until_led_by(0);
    }
    fleet
}

fn goodbyes_are_heard(mode: Mode) {
    let forget = if let Mode::Mobile = mode { "--forget-after 1h" } else { "" };
    let fleet = Mixed::of(mode, &BOTH.repeat(3), &format!("{ENDLESS_PATIENCE} {forget}"));
    assert_eq!(lose_four_of_six(fleet, Mixed::stop).status()["dropped"], json!([]));
}

fn deaths_are_noticed(mode: Mode) {
    let forget = if let Mode::Mobile = mode { "--forget-after 3s" } else { "" };
    let fleet = Mixed::of(mode, &BOTH.repeat(3), &format!("--patience 1s {forget}"));
    lose_four_of_six(fleet, Mixed::kill);
}

fn it_is_upgraded_host_by_host_and_taken_back(mode: Mode) {
    let mut fleet = Mixed::of(mode, &[Second; 3], PATIENT);
    for version in [New, Second] {
        (0..3).for_each(|_| fleet.replace_oldest(version, Mixed::stop));
    }
}

fn an_agent_that_is_killed_comes_back_as_the_other_release(mode: Mode) {
    let forget = if let Mode::Mobile = mode { "--forget-after 1h" } else { "" };
    let mut fleet = Mixed::of(mode, &BOTH.repeat(2), &format!("{ENDLESS_PATIENCE} {forget}"));
    for version in [New, Second] {
        fleet.replace_oldest(version, Mixed::kill);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn agents_keep_their_ranks_when_the_scheduler_changes_its_release() {
    let mut fleet = Mixed::of(Mode::Scheduler(Second), &BOTH.repeat(2), "--patience 2s");
    let ranks = fleet.ranks();
    for version in [New, Second] {
        fleet.replace_scheduler(version);
        fleet.wait_until_ranked();
        assert_eq!(fleet.ranks(), ranks);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_lead_that_needs_a_quorum_of_both_releases_is_handed_over_both_ways() {
    let flags = format!("{PATIENT} --quorum 3 --lease 4s");
    let fleet = Mixed::of(Mode::Join, &BOTH.repeat(2), &flags);
    assert_eq!(fleet.status()["quorum"], 3);
    hand_over_and_back(&fleet);
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_leader_lives_on_the_grants_of_the_other_release_and_on_nothing_else() {
    for [leader, grantor] in EITHER_WAY {
        let flags = "--patience 1s --quorum 2 --lease 2s";
        let mut fleet = Mixed::of(Mode::Join, &[grantor, leader, grantor], flags);
        fleet.kill(0);
        fleet.wait_until_led_by(0);

        fleet.kill(1);
        fleet.wait_until_all_say("n", 1);
        fleet.wait_until_all_say("held_back", "lease");
        fleet.add(grantor, "latecomer", "");
        fleet.wait_until_led_by(0);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn either_release_collects_the_contact_logs_of_both() {
    let mut fleet = Mixed::new(Mode::Mobile, &format!("{PATIENT} -n 2"));
    fleet.add(Second, "old", "--contact-log old.log");
    fleet.add(New, "new", "--contact-log new.log");
    fleet.wait_until_ranked();
    fleet.trial("all-leaders");
    let collect =
        |client: Version| client.spawn(&fleet.sandbox, "collect old.log new.log --json").finish();
    for client in BOTH {
        let result = eventually("the logs show the recovery", || {
            let collected = collect(client);
            let result: Value = serde_json::from_str(&collected.stdout).unwrap_or_default();
            let has_recovered = result["runs"][0]["trials"][0]["recovered"] == true;
            if has_recovered { Ok(result) } else { Err(collected) }
        });
        assert_recovered(only_trial(&result), 2);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn the_other_protocols_run_in_a_mixed_fleet_too() {
    for protocol in ["n-state", "optimal-silent", "sublinear", "census"] {
        for mode in [Mode::Scheduler(Second), Mode::Scheduler(New), Mode::Join] {
            let mut fleet =
                Mixed::new(mode, &format!("{PATIENT} --rate 200 --protocol {protocol}"));
            fleet.add(Second, "old", "");
            fleet.add(New, "new", "");
            fleet.wait_until_ranked();
            assert_recovered(&fleet.trial("all-leaders"), 2);
        }
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn extremes_in_the_new_agents_of_a_mixed_fleet_are_recovered_from() {
    for protocol in ["census", "muster"] {
        let flags = format!("{PATIENT} --rate 200 --protocol {protocol}");
        let mut fleet = Mixed::new(Mode::Scheduler(New), &flags);
        for (version, name) in [(Second, "a"), (New, "b"), (Second, "c"), (New, "d")] {
            fleet.add(version, name, "");
        }
        fleet.wait_until_ranked();
        for _ in 0..8 {
            assert_recovered(&fleet.trial("extremes --agents b,d"), 4);
        }
        fleet.run("inject extremes --agents a").fails(&["older rollcall"]);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn both_releases_meet_with_shared_trees() {
    let _turn = cores::one();
    for scheduler in BOTH {
        // So slow that no large tree comes about.
        let flags = "-n 19 --patience 30s --protocol sublinear --depth log --rate 2";
        let mut fleet = Mixed::new(Mode::Scheduler(scheduler), flags);
        for at in 0..19 {
            fleet.add(BOTH[at % 2], &format!("agent-{at}"), "");
        }
        let status = fleet.wait_until("they meet", |status| status["meetings"].as_u64() > Some(40));
        assert_eq!([&status["torn"], &status["skipped"]], [0, 0], "{status}");
    }
}
