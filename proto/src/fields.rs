//! Changes single fields of a state, whatever its protocol. It works on the state's JSON.

use std::collections::BTreeMap;

use rand::{Rng, RngExt, seq::IndexedRandom};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{FleetSize, Protocol, codec};

/// Each change decodes the whole state again, so a larger one is replaced before it is changed.
const LIMIT_BYTES: usize = 64 << 10;

/// The fault `extremes` changes from 1 to 2 to this power of fields.
const MOST_DOUBLINGS: u32 = 6;

/// The greatest values of the types that states are made of.
const TOPS: [u64; 4] = [u64::MAX, u32::MAX as u64, u16::MAX as u64, u8::MAX as u64];

/// The fault `extremes`. A roster holds what others say of themselves, so a copy from one of its
/// entries is a copy from another agent.
pub fn push_to_extremes<P: Protocol>(protocol: &P, state: &mut P::State, rng: &mut impl Rng) {
    if rng.random_ratio(1, 3) || codec::encode(state).len() > LIMIT_BYTES {
        *state = protocol.arbitrary(rng);
    }
    let (donor, changes) = (state.clone(), 1 << rng.random_range(0..=MOST_DOUBLINGS));
    change_fields(protocol, state, &donor, changes, rng);
    // By now a field has been cut to the protocol's own limit, so this can step beside that one too.
    let donor = state.clone();
    change_fields(protocol, state, &donor, 1, rng);
}

/// Sets so many fields to a limit, beside their value, or to what a like field of `donor` holds.
pub fn change_fields<P: Protocol>(
    protocol: &P,
    state: &mut P::State,
    donor: &P::State,
    changes: u32,
    rng: &mut impl Rng,
) {
    let (mut json, donor) = (to_json(state), to_json(donor));
    let (kinds, gifts) = (Vec::from_iter(fields(&json).into_values()), fields(&donor));
    for _ in 0..changes {
        // By kind first, or a large roster would leave the few other fields no chance.
        let Some(field) = kinds.choose(rng).and_then(|kind| kind.choose(rng)) else { break };
        let Some(old) = json.pointer(field).cloned() else { continue };
        let offers = match old {
            Value::Number(ref number) if rng.random_ratio(3, 4) => {
                numbers(number.as_u64().unwrap_or(0), protocol.n(), rng)
            }
            Value::Bool(was) => vec![(!was).into()],
            _ => {
                let alike = gifts.values().filter(|kind| is_alike(field, &old, &kind[0], &donor));
                let gift = Vec::from_iter(alike).choose(rng).and_then(|kind| kind.choose(rng));
                Vec::from_iter(gift.and_then(|gift| donor.pointer(gift)).cloned())
            }
        };
        // The first offer that fits the field's type stays.
        for value in offers.into_iter().chain([old]) {
            if let Some(place) = json.pointer_mut(field) {
                *place = value;
            }
            if let Ok(changed) = P::State::deserialize(&json) {
                *state = changed;
                break;
            }
        }
    }
    protocol.legalize(state);
}

fn to_json(state: &impl Serialize) -> Value {
    serde_json::to_value(state).expect("states hold no maps, so they are valid JSON")
}

/// Values to try, in order, for a field that holds `old`.
fn numbers(old: u64, n: FleetSize, rng: &mut impl Rng) -> Vec<Value> {
    let step = rng.random_range(0..=2);
    match rng.random_range(0..6) {
        0 | 1 => vec![step.into()],
        2 | 3 => TOPS.map(|top| (top - step).into()).into(),
        4 => vec![(u64::from(n.get()) + 1 - step).into()],
        _ => vec![if step == 0 { old.saturating_add(1) } else { old.saturating_sub(1) }.into()],
    }
}

/// Whether the field at `gift` in `donor` could stand at `field`: it has the same name, or is a
/// record of the same form.
fn is_alike(field: &str, value: &Value, gift: &str, donor: &Value) -> bool {
    let records = value.as_object().zip(donor.pointer(gift).and_then(Value::as_object));
    field.rsplit('/').next() == gift.rsplit('/').next()
        || records.is_some_and(|(ours, theirs)| ours.keys().eq(theirs.keys()))
}

/// The JSON pointers of all fields, by kind. Like fields of a list's items are of one kind.
fn fields(json: &Value) -> BTreeMap<String, Vec<String>> {
    let mut fields = BTreeMap::<_, Vec<_>>::new();
    let mut open = vec![(String::new(), String::new(), json)];
    while let Some((kind, pointer, value)) = open.pop() {
        for (key, inner) in value.as_object().into_iter().flatten() {
            open.push((format!("{kind}/{key}"), format!("{pointer}/{key}"), inner));
        }
        for (index, item) in value.as_array().into_iter().flatten().enumerate() {
            open.push((format!("{kind}/*"), format!("{pointer}/{index}"), item));
        }
        if !pointer.is_empty() {
            fields.entry(kind).or_default().push(pointer);
        }
    }
    fields
}
