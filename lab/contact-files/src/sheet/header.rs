//! What the names in a header say about the columns of pairs and their times.

use super::{
    infer,
    profile::{Kind, Profile, Row, cell, only},
};
use crate::{columns::PairColumns, time::Unit};

pub(super) const ID_NOUNS: &str = "id node agent user person participant individual device host vertex tag \
                        badge peer name index contact";
const ID_PAIRS: &str = "a/b i/j u/v 1/2 0/1 source/target source/destination source/dest src/dst \
                        src/dest src/tgt src/trg from/to sender/receiver sender/recipient ego/alter \
                        first/second head/tail tx/rx caller/callee n1/n2 v1/v2 p1/p2 /other";
const TIME_NOUNS: &str = "timestamp datetime time date unix epoch utc contact";
/// As in `scan_time`. Others, as in `travel_time`, may as well be lengths of time.
const OCCASIONS: &str = "event scan meeting encounter interaction proximity observation recorded \
                         record sample fix gps local simulation sim";
const STEPS: &str = "step slot frame tick round";
const DURATIONS: &str = "duration dur";
const WEIGHTS: &str = "weight weights w count strength value";
const NOT_TIMES: &str = "weight value count cost distance dist length duration capacity bandwidth \
                         latency delay rssi quality strength key index id row unnamed0 w n";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Time,
    /// A time that gives way to a [`Role::Time`], as in SocioPatterns' `t i j DateTime`.
    Date,
    Start,
    End,
    NotTime,
}

/// In lower case, with letters and digits only: `Node A` and `node_a` are one name.
pub(super) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// `fromnodeid` without `node` and `id` is `from`.
pub(super) fn without<'a>(mut name: &'a str, nouns: &str) -> &'a str {
    let strip = |name: &'a str| {
        nouns.split(' ').find_map(|noun| name.strip_prefix(noun).or(name.strip_suffix(noun)))
    };
    while let Some(rest) = strip(name) {
        name = rest;
    }
    name
}

pub(super) fn is_one_of(words: &str, name: &str) -> bool {
    words.split(' ').any(|word| word == name)
}

fn time_role(name: &str) -> Option<Role> {
    match without(name, TIME_NOUNS) {
        rest if is_one_of(OCCASIONS, rest) && name.contains("time") => Some(Role::Date),
        rest if is_one_of(STEPS, rest) => Some(Role::Date),
        "" if name.starts_with("date") => Some(Role::Date),
        "" if !matches!(name, "" | "contact") => Some(Role::Time),
        "t" | "ts" | "when" => Some(Role::Time),
        "start" | "begin" | "onset" | "up" | "tstart" | "tbegin" | "startts" | "startedat" => {
            Some(Role::Start)
        }
        "end" | "stop" | "finish" | "terminus" | "down" | "tend" | "tstop" | "endts"
        | "endedat" => Some(Role::End),
        _ => None,
    }
}

/// A time's name with a unit at its end, such as `startms`.
fn time_with_unit(name: &str) -> Option<(Role, Unit)> {
    // Longer names are no such thing, and each split costs time.
    name.char_indices().take(40).find_map(|(at, _)| {
        let unit = Unit::named(&name[at..])?;
        let stem = name[..at].strip_suffix("in").filter(|stem| time_role(stem).is_some());
        match stem.unwrap_or(&name[..at]) {
            "" if name.len() > 1 => Some((Role::Date, unit)),
            stem => Some((time_role(stem)?, unit)),
        }
    })
}

pub(super) fn role(name: &str) -> Option<Role> {
    let name = plain(name);
    if name.is_empty() || is_one_of(NOT_TIMES, &name) {
        return Some(Role::NotTime);
    }
    time_role(&name).or_else(|| Some(time_with_unit(&name)?.0))
}

/// The unit that a column's name states: `time_ms`, `Zeit (min)`.
pub fn unit(name: &str) -> Option<Unit> {
    let mut words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let joined = plain(name);
    if matches!(joined.as_str(), "ts" | "times" | "timestamps") || joined.ends_with("ts") {
        return None;
    }
    let of_duration =
        || Unit::named(joined.strip_prefix("duration")?).filter(|_| joined != "durations");
    Unit::named(&plain(words.next_back()?))
        .or_else(|| Some(time_with_unit(&joined)?.1))
        .or_else(of_duration)
}

/// Whether the name says that a column counts steps, whose length it cannot tell.
pub fn counts_steps(name: &str) -> bool {
    is_one_of(STEPS, without(&plain(name), TIME_NOUNS))
}

/// Each two columns that are named as the ends of a link.
pub fn id_pairs(names: &[&str]) -> Vec<[usize; 2]> {
    let names: Vec<_> = names.iter().map(|name| plain(name)).collect();
    let place = |mark: &str| {
        names.iter().position(|name| !name.is_empty() && without(name, ID_NOUNS) == mark)
    };
    let places = |marks: &str| {
        let (a, b) = marks.split_once('/')?;
        let (a, b) = (place(a)?, place(b)?);
        Some([a.min(b), a.max(b)])
    };
    ID_PAIRS.split(' ').filter_map(places).collect()
}

/// The readings that fit the header and the rows. `Err` holds guesses that need confirming.
pub fn readings(
    names: &[&str],
    rows: &[Row],
    columns: &[Profile],
    is_whole: bool,
) -> Result<Vec<PairColumns>, Vec<PairColumns>> {
    let (duration, weight) = (duration(names), weight(names, columns));
    let role_at = |(at, name): (usize, &&str)| {
        if duration == Some(at) { Some(Role::NotTime) } else { role(name) }
    };
    let roles: Vec<_> = names.iter().enumerate().map(role_at).collect();
    let role = |column: usize| roles.get(column).copied().flatten();
    let times = named_times(names, &roles, columns, is_whole);
    let mut pairs = id_pairs(names);
    if pairs.is_empty() {
        // The names leave two columns, or else the rows must tell.
        let rest: Vec<_> = (0..columns.len()).filter(|&column| role(column).is_none()).collect();
        pairs = match rest[..] {
            [a, b] if columns[a].shared_with(&columns[b]) > 0 => vec![[a, b]],
            _ => infer::readings(rows, columns).iter().map(|reading| reading.ids).collect(),
        };
        pairs.dedup();
        pairs.retain(|ids| ids.iter().all(|&column| role(column).is_none()));
    }
    let mut readings = Vec::new();
    let mut is_sure = true;
    for ids in pairs {
        let is_unknown = |column: usize| role(column).is_none() && !ids.contains(&column);
        if !times.is_empty() {
            readings.extend(times.iter().map(|times| PairColumns::new(ids, times)));
            // A lone start or end may have a partner under a name that is not known here.
            let is_lone = |times: &Vec<usize>| {
                matches!(times[..], [at] if role(at) == Some(Role::End) || plain(names[at]) == "tmin")
                    || (matches!(times[..], [at] if role(at) == Some(Role::Start))
                        && (0..columns.len()).any(|c| is_unknown(c) && columns[c].may_be_time()))
            };
            is_sure &= !times.iter().any(is_lone);
            continue;
        }
        let mut fitting = infer::with_ids(rows, columns, ids);
        fitting.retain(|reading| reading.times.iter().all(|&column| is_unknown(column)));
        // Under a name of unknown meaning, only dates and Unix times speak for themselves.
        let is_plain = |&at: &usize| {
            columns[at].is_calendar()
                || columns[at].kind == Kind::OtherDates
                || unit(cell(names, at)).is_some()
        };
        is_sure &= fitting.iter().all(|reading| reading.times.iter().all(is_plain));
        if fitting.is_empty() {
            is_sure &= !(0..columns.len()).any(|c| is_unknown(c) && columns[c].may_be_time());
            fitting.push(PairColumns::new(ids, &[]));
        }
        readings.extend(fitting);
    }
    for reading in &mut readings {
        let is_start = matches!(reading.times[..], [at] if role(at) != Some(Role::End));
        (reading.duration, reading.weight) = (duration.filter(|_| is_start), weight);
    }
    if is_sure { Ok(readings) } else { Err(readings) }
}

/// As in `duration`, `contact_duration` or `Duration (min)`.
fn duration(names: &[&str]) -> Option<usize> {
    let is_duration = |name: &str| {
        let name = plain(name);
        let mut units =
            DURATIONS.split(' ').filter_map(|it| without(&name, "contact").strip_prefix(it));
        units.any(|unit| unit.is_empty() || Unit::named(unit.trim_start_matches("in")).is_some())
    };
    only((0..names.len()).filter(|&at| is_duration(names[at])))
}

fn weight(names: &[&str], columns: &[Profile]) -> Option<usize> {
    let has_numbers = |&at: &usize| columns.get(at).is_some_and(|it| it.kind == Kind::Numbers);
    let named = |word| names.iter().position(|name| plain(name) == word).filter(has_numbers);
    WEIGHTS.split(' ').find_map(named)
}

/// Each way to take the times that the names allow.
fn named_times(
    names: &[&str],
    roles: &[Option<Role>],
    columns: &[Profile],
    is_whole: bool,
) -> Vec<Vec<usize>> {
    let all = |role| (0..names.len()).filter(move |&column| roles[column] == Some(role));
    let mut found = Vec::new();
    for start in all(Role::Start).take(2) {
        found.extend(all(Role::End).take(2).map(|end| vec![start, end]));
    }
    let has_interval = !found.is_empty();
    if !has_interval {
        found.extend(all(Role::Start).chain(all(Role::End)).map(|column| vec![column]));
    }
    found.extend(all(Role::Time).map(|column| vec![column]));
    // Small numbers beside a date may begin anew each day.
    let is_day = |&at: &usize| !plain(names[at]).contains("time") && !counts_steps(names[at]);
    let days = Vec::from_iter(all(Role::Date).filter(is_day).filter_map(|at| columns.get(at)));
    let is_complete = |times: &Vec<usize>| {
        columns.get(times[0]).is_some_and(|time| {
            let runs_on =
                |day: &&Profile| (is_whole || day.values.len() > 1) && time.rises_with(day);
            time.is_calendar() || time.kind != Kind::Numbers || days.iter().all(runs_on)
        })
    };
    if found.is_empty() || (!days.is_empty() && !found.iter().all(is_complete)) {
        found.extend(all(Role::Date).map(|column| vec![column]));
    }
    found
}
