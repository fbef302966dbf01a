//! What the names in a header say about the columns of positions.

use super::{
    header::{ID_NOUNS, Role, is_one_of, plain, role, without},
    profile::only,
};
use crate::columns::PositionColumns;

/// What may stand around the name of a coordinate, as in `location-lat` or `X (m)`.
const AROUND_COORDINATES: &str =
    "location position pos coordinate coord gps utm decimal degrees deg metres meters m";
/// What the id's name may be made of, beside the [`ID_NOUNS`].
const TRACKED: &str = "animal collar vehicle taxi track trajectory local identifier";

/// The columns of longitude and latitude, or else of x and y, and whether they are the former.
pub fn place(names: &[&str]) -> Option<([usize; 2], bool)> {
    let named = |words: &str| {
        only(matching(names, |name| is_one_of(words, without(&plain(name), AROUND_COORDINATES))))
    };
    let degrees = named("lon long lng longitude").zip(named("lat latitude"));
    let columns = degrees.or(named("x easting").zip(named("y northing")))?;
    Some((columns.into(), degrees.is_some()))
}

/// None unless the names leave one reading.
pub fn columns(names: &[&str]) -> Option<PositionColumns> {
    let ((place, is_in_degrees), id) = (place(names)?, id(names)?);
    let with_role = |wanted| matching(names, move |name| role(name) == wanted);
    let mut times = [Role::Time, Role::Date].map(|role| with_role(Some(role))).into_iter();
    let time = match times.find(|columns| !columns.is_empty()) {
        Some(columns) => Some(only(columns)?),
        // A column of unknown meaning may be the time.
        None if with_role(None).iter().any(|at| *at != id && !place.contains(at)) => return None,
        None => None,
    };
    Some(PositionColumns { id, time, place, is_in_degrees })
}

fn id(names: &[&str]) -> Option<usize> {
    let nouns = format!("{TRACKED} {ID_NOUNS}");
    let is_id = |name: &str| !matches!(name, "" | "index") && without(name, &nouns).is_empty();
    // Movebank names the tag as well, which may have moved from one animal to another.
    let animal = only(matching(names, |name| plain(name) == "individuallocalidentifier"));
    animal.or_else(|| only(matching(names, |name| is_id(&plain(name)))))
}

fn matching(names: &[&str], fits: impl Fn(&str) -> bool) -> Vec<usize> {
    (0..names.len()).filter(|&at| fits(names[at])).collect()
}
