//! Values that several parts of a plan have. Each error says what would be right.

use std::{ops::RangeInclusive, time::Duration};

use rollcall_api::plan::Link;
use rollcall_net::Impairment;
use rollcall_text::duration;

use super::node::{Node, Result};

pub fn whole(text: &str, range: RangeInclusive<u64>) -> std::result::Result<u64, String> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("give a whole number from {} to {}", range.start(), range.end()))
}

pub fn share(text: &str) -> std::result::Result<f64, &'static str> {
    let number = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|it: f64| it / 100.0),
        None => text.parse(),
    };
    number
        .ok()
        .filter(|it| (0.0..=1.0).contains(it))
        .ok_or("give a share from 0 to 1, as in 0.2 or \"20%\"")
}

/// What it leaves out is as in `usual`.
pub fn link(node: &Node, usual: Link) -> Result<Link> {
    let fields = node.fields(&["bandwidth", "delay", "loss"])?;
    Ok(Link {
        bandwidth: fields.read("bandwidth", str::parse)?.or(usual.bandwidth),
        delay: fields.read("delay", delay)?.unwrap_or(usual.delay),
        loss: fields.read("loss", share)?.unwrap_or(usual.loss),
    })
}

/// A bare number is milliseconds for `impair --delay`, and seconds for any other time.
fn delay(text: &str) -> std::result::Result<Duration, String> {
    let is_ambiguous = text.parse().is_ok_and(|number: f64| number != 0.0);
    let delay = duration(text).ok().filter(|&it| !is_ambiguous && it <= Impairment::DELAY_LIMIT);
    delay.ok_or_else(|| {
        format!("give up to {:?} with its unit, as in \"50ms\"", Impairment::DELAY_LIMIT)
    })
}
