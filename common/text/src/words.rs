//! Words for messages.

use std::fmt::Display;

/// Text from a peer, made safe for one line of a log or a terminal.
pub fn printable(text: &str) -> String {
    text.chars().take(400).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}

/// "1 agent", "2 agents".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// "12 ms", "40.0 s", "3.5 min", "11.2 h", "12.0 days".
pub fn time_span(seconds: f64) -> String {
    if (0.0..0.9995).contains(&seconds) {
        return format!("{:.0} ms", seconds * 1e3);
    }
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    let (unit, word) =
        units.into_iter().find(|(unit, _)| seconds >= 2.0 * unit).unwrap_or((1.0, "s"));
    format!("{:.1} {word}", seconds / unit)
}

/// The first few of `names`.
pub fn listed(names: &[impl Display]) -> String {
    const SHOWN: usize = 4;
    let shown: Vec<_> = names.iter().take(SHOWN).map(ToString::to_string).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
