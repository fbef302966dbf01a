//! States written by hand, in the JSON form that `dump` prints.

use rollcall_proto::{Coin, Memory, Rules, Side, StateDump};
use serde_json::{Value, json};

pub fn load(rules: &Rules, state: Value) -> Memory {
    let dump = StateDump { format: 1, protocol: rules.spec().protocol, state };
    Memory::from_dump(rules, &dump).unwrap()
}

/// Both states after `a` has initiated a meeting with `b`.
pub fn meet(rules: &Rules, a: &Value, b: &Value) -> [Value; 2] {
    [(a, Side::Initiator, b), (b, Side::Responder, a)].map(|(own, side, partner)| {
        let mut agent = load(rules, own.clone());
        agent.meet(side, &load(rules, partner.clone()).encode(), Coin(0));
        agent.dump().state
    })
}

pub fn settled(rank: u16, children: u8) -> Value {
    json!({"settled": {"rank": rank, "children": children}})
}

pub fn unsettled(errorcount: u32) -> Value {
    json!({"unsettled": {"errorcount": errorcount}})
}

/// The paper's two values of `leader`.
pub const L: bool = true;
pub const F: bool = false;

pub fn resetting(leader: bool, resetcount: u32, delaytimer: u32) -> Value {
    let timers = json!({"resetcount": resetcount, "delaytimer": delaytimer});
    json!({"resetting": {"leader": leader, "timers": timers}})
}

/// A `sublinear` agent, whose tree's edges are (depth, name, sync, timer).
pub fn collecting(
    name: &str,
    rank: Option<u16>,
    roster: &[&str],
    tree: &[(u8, &str, u32, u16)],
) -> Value {
    let tree = Vec::from_iter(tree.iter().map(|(depth, name, sync, timer)| {
        json!({"depth": depth, "name": name, "sync": sync, "timer": timer})
    }));
    json!({"name": name, "role": {"collecting": {"rank": rank, "roster": roster, "tree": tree}}})
}
