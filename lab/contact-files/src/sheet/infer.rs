//! Which readings of the columns fit the rows themselves. The caller takes one only if it is alone.

use foldhash::HashMap;

use super::profile::{Kind, Profile, Row, Value, cell};
use crate::columns::PairColumns;

/// Below this many rows, two columns of ids may share few values by chance.
const FEW_ROWS: usize = 1000;

pub fn readings(rows: &[Row], columns: &[Profile]) -> Vec<PairColumns> {
    if columns.len() == 2 && columns.iter().all(|c| matches!(c.kind, Kind::Text | Kind::Numbers)) {
        return vec![PairColumns::new([0, 1], &[])];
    }
    let columns = if has_labels(rows, columns) { &columns[..3] } else { columns };
    let ids = id_columns(columns, rows.len());
    ids.into_iter().flat_map(|a| with_ids(rows, columns, [a, a + 1])).collect()
}

/// SocioPatterns' `t i j Ci Cj`: the fourth and fifth columns give the class of each id.
fn has_labels(rows: &[Row], columns: &[Profile]) -> bool {
    let mut labels = HashMap::default();
    let mut pairs =
        rows.iter().filter(|row| row.len() >= 5).flat_map(|r| [(r[1], r[3]), (r[2], r[4])]);
    columns.len() >= 5
        && columns[0].may_be_time()
        && pairs.all(|(id, label)| *labels.entry(id).or_insert(label) == label)
        && labels.len() < 2 * rows.len()
}

/// The first of each two neighbours that may be the ids. Ids draw on the same values.
fn id_columns(columns: &[Profile], rows: usize) -> Vec<usize> {
    let shared = |a: usize| columns[a].shared_with(&columns[a + 1]);
    let likeness = |a: usize| shared(a) as f64 / distinct(columns, a) as f64;
    let mut found: Vec<_> = (0..columns.len().saturating_sub(1))
        .filter(|&a| {
            let (left, right) = (&columns[a], &columns[a + 1]);
            let is_same_sort = left.has_steps == right.has_steps
                && left.is_calendar() == right.is_calendar()
                && (left.kind == right.kind || shared(a) > 0);
            left.may_be_id() && right.may_be_id() && (is_same_sort || likeness(a) > 0.3)
        })
        .collect();
    let all = found.clone();
    found.retain(|&start| !all.iter().any(|&a| is_interval_of(columns, start, a)));
    let best = found.iter().map(|&a| likeness(a)).fold(0.0, f64::max);
    found.retain(|&a| {
        let fewer = columns[a].values.len().min(columns[a + 1].values.len());
        // Starts and ends may share more values than the ids beside them.
        let has_interval = all.iter().any(|&s| s.abs_diff(a) == 2 && is_interval(columns, s));
        3.0 * likeness(a) >= best || has_interval || (rows < FEW_ROWS && 2 * shared(a) >= fewer)
    });
    found
}

fn distinct(columns: &[Profile], left: usize) -> usize {
    columns[left].values.union(&columns[left + 1].values).count()
}

/// Whether this column and the next may be starts and ends.
fn is_interval(columns: &[Profile], start: usize) -> bool {
    let Some([start, end]) = columns.get(start..start + 2) else { return false };
    let backwards = start.gaps_to(end).filter(|&gap| gap < 0.0).count();
    // A weight is also less than the time after it, but is on another scale.
    let is_same_scale = start.is_calendar() == end.is_calendar()
        && (start.is_calendar()
            || (10.0 * start.range() > end.range() && end.min - start.max <= 10.0 * start.range()));
    start.may_be_time()
        && start.kind == end.kind
        && 10 * backwards <= start.numbers.len()
        && (is_same_scale || start.kind == Kind::OtherDates)
}

/// Whether two columns are clearly the times, and the two beside them the ids.
fn is_interval_of(columns: &[Profile], start: usize, a: usize) -> bool {
    if start.abs_diff(a) != 2 || !is_interval(columns, start) {
        return false;
    }
    if !is_interval(columns, a) {
        return columns[a].shared_with(&columns[a + 1]) > 0 || columns[a].kind == Kind::Text;
    }
    // Many files put the lesser id first, so that ids pass for intervals too.
    let range = |at: usize| columns[at + 1].max - columns[at].min + 1.0;
    let density = |at| distinct(columns, at) as f64 / range(at);
    let length = |at: usize| columns[at].gaps_to(&columns[at + 1]).sum::<f64>() / range(at);
    !columns[a].is_calendar()
        && (columns[start].is_calendar()
            || (distinct(columns, a) <= distinct(columns, start)
                && density(a) > 2.0 * density(start)
                && 3.0 * length(a) > length(start)))
}

/// The readings that have these ids.
pub fn with_ids(rows: &[Row], columns: &[Profile], ids: [usize; 2]) -> Vec<PairColumns> {
    let is_free = |column: &usize| !ids.contains(column);
    let free = || (0..columns.len()).filter(is_free);
    let mut times: Vec<_> = free().filter(|&column| columns[column].may_be_time()).collect();
    // An index gives way to any other column, and any column to dates.
    narrow(&mut times, |column| columns[column].is_calendar());
    let mut readings = Vec::new();
    for start in [Some(ids[1] + 1), ids[0].checked_sub(2)].into_iter().flatten() {
        if times.contains(&start) && times.contains(&(start + 1)) && is_interval(columns, start) {
            readings.push(PairColumns::new(ids, &[start, start + 1]));
            if start < ids[0] && columns[start].is_index() {
                readings.push(PairColumns::new(ids, &[start + 1]));
            }
            times.retain(|&column| column < start && !columns[column].is_index());
        }
    }
    narrow(&mut times, |column| column > 0 || !columns[column].is_index());
    narrow(&mut times, |column| columns[column].values.len() > 1);
    narrow(&mut times, |column| column + 1 == ids[0] && columns[column].has_steps);
    let is_graph = match times[..] {
        [] => readings.is_empty(),
        [time] => readings.is_empty() && !is_surely_time(rows, &columns[time], time, ids),
        _ => false,
    };
    readings.extend(times.iter().map(|&time| PairColumns::new(ids, &[time])));
    if is_graph {
        // Such as "31 Jan 2024" or "20s": reading those as times gives the right complaint.
        let starts_with_digit = |row: &Row, at| cell(row, at).starts_with(char::is_numeric);
        let odd = free().filter(|&at| rows.iter().all(|row| starts_with_digit(row, at)));
        readings
            .extend(odd.filter(|at| !times.contains(at)).map(|at| PairColumns::new(ids, &[at])));
        readings.push(PairColumns::new(ids, &[]));
    }
    readings
}

/// Keeps the columns that pass, if any does.
fn narrow(columns: &mut Vec<usize>, passes: impl Fn(usize) -> bool) {
    if columns.iter().any(|&column| passes(column)) {
        columns.retain(|&column| passes(column));
    }
}

/// Whether the column cannot be an edge list's weights or row numbers.
fn is_surely_time(rows: &[Row], profile: &Profile, column: usize, [a, b]: [usize; 2]) -> bool {
    // A graph has one weight for each pair, or one for each direction.
    let recurs = |in_any_direction: bool| {
        let mut seen = HashMap::default();
        rows.iter().any(|row| {
            let mut pair = [cell(row, a), cell(row, b)];
            if in_any_direction {
                pair.sort_unstable();
            }
            let value = Value::of(cell(row, column));
            *seen.entry(pair).or_insert(value) != value
        })
    };
    profile.kind != Kind::Numbers
        || profile.is_calendar()
        || (column < a && profile.values.len() > 1 && !profile.is_index())
        || recurs(false)
        || (profile.has_steps && (profile.min == 0.0 || recurs(true)))
}
