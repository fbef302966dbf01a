//! The pairs that really meet, taken from the agents' own logs, are uniform.

use serde_json::json;

use crate::support::{Fleet, cores};

const N: usize = 4;

/// With 11 degrees of freedom, uniform pairs pass this in all but one run in ten million.
const CHI_SQUARED_LIMIT: f64 = 55.0;

fn fleet() -> Fleet {
    let mut fleet = Fleet::without_agents(&format!("-n {N} --rate max"));
    (0..N).for_each(|_| fleet.add_agent("--allow-faults --log debug"));
    fleet
}

/// How often each ordered pair has met.
fn counts(fleet: &Fleet) -> Vec<f64> {
    let mut counts = Vec::new();
    for initiator in &fleet.agents {
        let log = initiator.process.log();
        for responder in fleet.agents.iter().filter(|agent| agent.addr != initiator.addr) {
            let line = format!("met partner={} side=Initiator", responder.addr);
            counts.push(log.matches(&line).count() as f64);
        }
    }
    counts
}

fn assert_next_meetings_are_uniform(fleet: &Fleet) {
    let (before, start) = (counts(fleet), fleet.status()["meetings"].as_u64().unwrap());
    fleet.wait_until("many have met", |status| status["meetings"].as_u64() > Some(start + 2500));
    let met = Vec::from_iter(counts(fleet).iter().zip(before).map(|(now, before)| now - before));
    let expected = met.iter().sum::<f64>() / met.len() as f64;
    let chi_squared: f64 = met.iter().map(|count| (count - expected).powi(2) / expected).sum();
    assert!(expected > 100.0 && chi_squared < CHI_SQUARED_LIMIT, "χ² = {chi_squared} for {met:?}");
}

#[test]
fn among_equal_agents() {
    let _turn = cores::one();
    assert_next_meetings_are_uniform(&fleet());
}

#[test]
fn with_one_slow_agent() {
    let fleet = fleet();
    fleet.wait_until_ranked();
    let slow = json!({"targets": {"agents": ["agent-2"]}, "delay_ms": 2, "seconds": 600});
    fleet.api().post("/v1/impair", slow).ok();
    assert_next_meetings_are_uniform(&fleet);
}
