//! Lengths of time, as people type them.

use std::time::Duration;

/// As in `500ms` or `2min`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    const LIMIT: Duration = Duration::from_secs(30 * 24 * 3600);
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    // As typed first, so that `1M`, which is a month, never passes for a minute.
    let with_unit = |text: &str| humantime::parse_duration(text).ok();
    let time = bare.or_else(|| with_unit(text)).or_else(|| with_unit(&text.to_ascii_lowercase()));
    time.filter(|&time| time <= LIMIT)
        .ok_or("give a time of at most 30 days, as in 500ms, 2s or 1min")
}

/// A [`duration`] that is not 0.
pub fn interval(text: &str) -> Result<Duration, &'static str> {
    let time = Some(duration(text)?).filter(|time| time.as_millis() > 0);
    time.ok_or("give a time of at least 1ms")
}
