//! Who can meet whom.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::ValueHint;
use rollcall_contact_files::{Between, Columns, Options};
use rollcall_contacts::{Contacts, Shape, Waypoints};
use rollcall_proto::FleetSize;

use super::{duration, interval};
use crate::Failure;

const WAYPOINT: &str = "waypoint";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Contacts")]
pub struct ContactFlags {
    /// Who can meet: line, ring, grid, star, waypoint, or a file [default: anybody meets anybody]
    ///
    /// A file holds a trace, a fixed graph or positions, and gives n and the agents' names. It is a
    /// table, a Haggle trace, the ONE simulator's events or movement, node-link JSON, GraphML or
    /// Matrix Market. It may be in gzip or zip.
    #[arg(long, value_name = "KIND|FILE", value_hint = ValueHint::FilePath)]
    pub(super) contacts: Option<PathBuf>,

    /// What the file's columns are, as in time,a,b or time,id,x,y
    ///
    /// The others are start, end, duration, weight, lat and lon, and - skips a column.
    #[arg(long, value_name = "NAME,…", requires = "contacts", allow_hyphen_values = true)]
    columns: Option<Columns>,

    /// Keep only these of the file's agents
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', requires = "contacts")]
    #[arg(allow_negative_numbers = true)]
    only: Vec<String>,

    /// Keep only the contacts between two times, written as the file has them; one may be left empty
    #[arg(long, value_name = "FROM,TO", requires = "contacts", allow_hyphen_values = true)]
    between: Option<Between>,

    /// What 1 means in the file's times and durations, as in 1ms or 5min [default: its header's, or 1s]
    #[arg(long, value_name = "DURATION", value_parser = time_unit, requires = "contacts")]
    time_unit: Option<Duration>,

    /// Pass over the rows that cannot be read, and count them
    #[arg(long, requires = "contacts")]
    skip_bad_rows: bool,

    /// For positions: the longest time between two that is bridged [default: 3.5 usual intervals]
    #[arg(long, value_name = "DURATION", value_parser = duration, requires = "contacts")]
    max_gap: Option<Duration>,

    /// If the file's agents fall apart into groups that never meet, keep the largest
    #[arg(long, requires = "contacts")]
    largest_group: bool,

    /// A lasting contact is a meeting at its start, and again after each such time [default: 20s]
    #[arg(long, value_name = "DURATION", value_parser = interval, requires = "contacts")]
    meet_every: Option<Duration>,

    /// For waypoint: the side of the square, in metres [default: 50·√n]
    #[arg(long, value_name = "M", value_parser = measure, requires = "contacts")]
    area: Option<f64>,

    /// For waypoint or positions: how far an agent reaches, in metres [default for waypoint: 25]
    #[arg(long, value_name = "M", value_parser = measure, requires = "contacts")]
    range: Option<f64>,

    /// For waypoint: how fast the agents move [default: 1.4]
    #[arg(long, value_name = "M/S", value_parser = measure, requires = "contacts")]
    speed: Option<f64>,

    /// Give up a trial that is not ranked after so many roll calls [default: 50]
    ///
    /// A roll call is the time until every agent has heard of every other, directly or not. A slow one
    /// sets the limit for all trials of a run.
    #[arg(long, value_name = "K", requires = "contacts")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    roll_calls: Option<u32>,
}

impl ContactFlags {
    /// Whether `--contacts` takes this for a kind of contacts, and not for a file.
    pub fn is_kind(word: &str) -> bool {
        word.eq_ignore_ascii_case(WAYPOINT) || shape(word).is_some()
    }

    /// Wandering agents move at this `speed`, unless the user has chosen one.
    pub fn hurry(&mut self, speed: f64) {
        if self
            .contacts
            .as_ref()
            .is_some_and(|kind| kind.as_os_str().eq_ignore_ascii_case(WAYPOINT))
        {
            self.speed.get_or_insert(speed);
        }
    }

    /// Reads the file, if there is one, and says what it held.
    pub fn load(&self) -> Result<Option<Contacts>, Failure> {
        let Some(given) = &self.contacts else { return Ok(None) };
        let word = given.to_str().filter(|word| Self::is_kind(word));
        let usual = Waypoints::default();
        let (range, speed) = (self.range.unwrap_or(usual.range), self.speed.unwrap_or(usual.speed));
        let contacts = match word.map(shape) {
            Some(Some(shape)) => Contacts::shape(shape),
            Some(None) => Contacts::waypoints(Waypoints { area: self.area, range, speed }),
            None => self.read(given)?,
        };
        let file_flags = Options { range: None, ..self.options() }.flags();
        let misfit = if self.area.or(self.speed).is_some() && word.map(shape) != Some(None) {
            "--area and --speed are for --contacts waypoint".into()
        } else if self.range.is_some() && word.and_then(shape).is_some() {
            "--range is for --contacts waypoint, or a file of positions".into()
        } else if let Some(flag) = file_flags.first().filter(|_| word.is_some()) {
            format!("{flag} is for a file of contacts")
        } else if self.meet_every.is_some() && !contacts.has_own_time() {
            "--meet-every is for a trace or waypoints, and a graph has no times".into()
        } else {
            let contacts = contacts.meeting_every(self.meet_every.unwrap_or(Contacts::MEET_EVERY));
            let roll_calls = self.roll_calls.unwrap_or(Contacts::ROLL_CALLS);
            return Ok(Some(contacts.given_up_after(roll_calls)));
        };
        Err(Failure::usage(format!("{misfit}; leave out what does not apply")))
    }

    /// As [`Self::load`], where a scheduler or a sweep is to read the file once more.
    pub fn load_rereadable(&self) -> Result<Option<Contacts>, Failure> {
        let is_stream =
            |path: &&PathBuf| path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir());
        match self.contacts.as_ref().filter(is_stream) {
            Some(path) => Err(Failure::usage(format!(
                "{path:?} can be read only once, and is needed again; save it in a file"
            ))),
            None => self.load(),
        }
    }

    /// These flags, for the scheduler of a local fleet.
    pub fn passed_on(&self) -> Vec<OsString> {
        let contacts = self.contacts.iter().map(|it| ["--contacts=".as_ref(), it.as_os_str()]);
        let numbers = [
            ("area", self.area),
            ("speed", self.speed),
            ("meet-every", self.meet_every.map(|time| time.as_secs_f64())),
            ("roll-calls", self.roll_calls.map(f64::from)),
        ];
        let others = numbers
            .into_iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", value?)))
            .chain(self.options().flags());
        contacts.map(OsString::from_iter).chain(others.map(OsString::from)).collect()
    }

    fn options(&self) -> Options {
        let Self { range, max_gap, time_unit, skip_bad_rows, largest_group, .. } = *self;
        let (columns, only, between) =
            (self.columns.clone(), self.only.clone(), self.between.clone());
        Options { columns, range, max_gap, only, between, time_unit, skip_bad_rows, largest_group }
    }

    fn read(&self, path: &Path) -> Result<Contacts, Failure> {
        let read = rollcall_contact_files::read(path, &self.options()).map_err(|error| {
            match Failure::usage(error) {
                failure if path.exists() => failure,
                failure => failure.or("give line, ring, grid, star or waypoint"),
            }
        })?;
        let name = &read.contacts.file_name;
        tracing::info!("read {name:?}: {read}");
        read.warnings.iter().for_each(|warning| tracing::warn!("{name:?}: {warning}"));
        Ok(Contacts::file(read.contacts))
    }
}

/// The sizes that `-n` has `given`, or else that of a file, or else the `usual` one.
pub fn sizes(
    given: &[FleetSize],
    contacts: Option<&Contacts>,
    usual: Option<FleetSize>,
) -> Result<Vec<FleetSize>, Failure> {
    let implied = contacts.and_then(Contacts::n).or(usual).filter(|_| given.is_empty());
    let sizes = Vec::from_iter(given.iter().copied().chain(implied));
    if sizes.is_empty() {
        return Err(Failure::usage("only a file of contacts gives the fleet's size; add -n"));
    }
    sizes.iter().try_for_each(|&n| contacts.map_or(Ok(()), |contacts| contacts.check(n)))?;
    Ok(sizes)
}

fn shape(word: &str) -> Option<Shape> {
    Shape::ALL.into_iter().find(|shape| word.eq_ignore_ascii_case(shape.as_str()))
}

/// Unlike other lengths of time, it may be less than a millisecond, or a bare unit such as `ms`.
fn time_unit(text: &str) -> Result<Duration, &'static str> {
    let unit = duration(text).or_else(|_| duration(&format!("1{text}")))?;
    Some(unit).filter(|unit| !unit.is_zero()).ok_or("give a time above 0, as in 1ms or 5min")
}

fn measure(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value| (1e-3..=1e7).contains(value));
    value.ok_or("give a number from 0.001 to 10000000, without its unit")
}
