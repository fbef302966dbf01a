//! Small damage to bytes and to JSON, aimed at lengths, tags and the edges of ranges.

use rand::{Rng, RngExt, seq::IndexedRandom};
use serde_json::{Value, json};

/// The edges of a byte, and the prefixes of bincode's wider integers.
const BYTES: [u8; 10] = [0, 1, 2, 127, 128, 250, 251, 252, 253, 255];

pub fn bytes(original: &[u8], rng: &mut impl Rng) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.random_range(1..=3) {
        let at = rng.random_range(0..=bytes.len());
        let end = rng.random_range(at..=bytes.len());
        let next = bytes.len().min(at + 1);
        let (replaced, with) = match rng.random_range(0..7) {
            0 => (at..next, vec![rng.random()]),
            1 => (at..next, vec![BYTES[rng.random_range(0..BYTES.len())]]),
            2 => {
                let bit = 1 << rng.random_range(0..8);
                (at..next, bytes[at..next].iter().map(|byte| byte ^ bit).collect())
            }
            3 => (at..end, Vec::new()),
            4 => (at..at, bytes[at..end].to_vec()),
            // The greatest integer of some width, in place of a small one.
            _ => {
                let width = rng.random_range(1..=3);
                (at..next, [vec![250 + width], vec![255; 1 << width]].concat())
            }
        };
        bytes.splice(replaced, with);
    }
    bytes
}

/// Changes one node. Damaged text is seldom JSON, so it would seldom get past the parser.
pub fn json(value: &mut Value, rng: &mut impl Rng) {
    match value {
        Value::Array(items) if !items.is_empty() => {
            let [a, b] = [(); 2].map(|()| rng.random_range(0..items.len()));
            match rng.random_range(0..6) {
                0 => items.swap(a, b),
                1 => items.insert(a, items[b].clone()),
                2 => drop(items.remove(a)),
                _ => json(&mut items[a], rng),
            }
        }
        Value::Object(fields) if !fields.is_empty() && rng.random_bool(0.95) => {
            let at = rng.random_range(0..fields.len());
            fields.values_mut().skip(at).take(1).for_each(|field| json(field, rng));
        }
        Value::String(_) if rng.random_bool(0.7) => {
            *value = ["0", "1"][rng.random_range(0..2)].repeat(rng.random_range(0..66)).into();
        }
        _ => {
            let odd = json!([0, 1, 2, 255, 65535, u32::MAX, u64::MAX, -1, 0.5, null, true, "", []]);
            *value = odd.as_array().and_then(|odd| odd.choose(rng)).cloned().unwrap_or_default();
        }
    }
}
