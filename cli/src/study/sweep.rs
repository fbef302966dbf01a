//! Turns a line with `--sweep` into one for each combination of the swept values.

use std::ffi::OsString;

use rollcall_lab::Sweep;

use super::line::Line;
use crate::{Failure, flags::SweptValues};

/// Each combination is checked before the first is run, and may hold a file of its own.
const COMBINATIONS_LIMIT: usize = 1000;

/// The first `--sweep` changes most slowly.
pub fn variants(given: &Line) -> Result<Vec<(Line, Sweep)>, Failure> {
    let mut variants = vec![(given.clone(), Sweep::default())];
    for text in given.values("sweep") {
        let swept = text
            .to_string_lossy()
            .parse()
            .map_err(|why| Failure::usage(format!("--sweep: {why}")))?;
        let SweptValues { name, is_constant, values } = swept;
        let refuse = |why: &str| Err(Failure::usage(format!("--sweep {name}: {why}")));
        if !is_constant && (name == "sweep" || !given.takes_value(&name)) {
            return refuse("that is neither a constant nor a flag of the campaign; see --help");
        } else if variants[0].1.0.contains_key(&name) {
            return refuse("it is swept twice; give all its values at once");
        } else if variants.len() * values.len() > COMBINATIONS_LIMIT {
            return refuse(&format!(
                "that makes more than {COMBINATIONS_LIMIT} combinations; give fewer values"
            ));
        } else if !is_constant && name != "seed" && given.has(&name) {
            tracing::warn!("--{name} is both given and swept; the sweep holds");
        }
        let vary = |(line, sweep): &(Line, Sweep), (text, number): &(String, f64)| {
            let (mut line, mut sweep) = (line.clone(), sweep.clone());
            if is_constant {
                let constant = OsString::from(format!("{name}={text}"));
                line.set("constant", [line.values("constant"), &[constant]].concat());
            } else {
                line.set(&name, vec![text.into()]);
            }
            sweep.0.insert(name.clone(), *number);
            (line, sweep)
        };
        variants =
            variants.iter().flat_map(|variant| values.iter().map(|it| vary(variant, it))).collect();
    }
    Ok(variants)
}
