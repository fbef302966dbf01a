//! What the checks found, as lines and as JSON.

use std::{fmt, time::Duration};

use rollcall_net::{KeyError, LinkError};
use rollcall_text::printable;
use serde::Serialize;

/// Scripts match on these names.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Problem {
    Configuration,
    KeyMissing,
    KeyUnreadable,
    KeyDamaged,
    KeyWrongRole,
    KeyExposed,
    KeyOtherFleet,
    CannotListen,
    AdvertisesLoopback,
    StateFile,
    OtherProtocol,
    LeaseTooShort,
    LimitTooLow,
    /// From here on, the cause may lie outside this host's settings.
    Unresolved,
    NoRoute,
    NothingListening,
    NoAnswer,
    WrongPeer,
    Version,
    Refused,
    OnlyItself,
    Stale,
    UnreachableMembers,
    NoQuorum,
}

impl Problem {
    pub fn with(self, advice: impl ToString) -> Trouble {
        Trouble { problem: self, advice: advice.to_string() }
    }

    pub fn is_in_settings(self) -> bool {
        self < Self::Unresolved
    }
}

#[derive(Debug)]
pub struct Trouble {
    pub problem: Problem,
    pub advice: String,
}

/// What a check found to be right, or else wrong.
pub type Outcome = Result<String, Trouble>;

impl From<KeyError> for Trouble {
    fn from(error: KeyError) -> Self {
        let problem = match error {
            KeyError::Missing(_) | KeyError::NotAPath => Problem::KeyMissing,
            KeyError::Damaged(_) => Problem::KeyDamaged,
            KeyError::Newer(_) => Problem::Version,
            KeyError::WrongRole { .. } => Problem::KeyWrongRole,
            _ => Problem::KeyUnreadable,
        };
        problem.with(error)
    }
}

impl From<LinkError> for Trouble {
    fn from(error: LinkError) -> Self {
        let problem = match error {
            LinkError::Unresolved(_) => Problem::Unresolved,
            LinkError::NoAnswer => Problem::NoAnswer,
            LinkError::OtherFleet => Problem::KeyOtherFleet,
            LinkError::WrongRole { .. } => Problem::WrongPeer,
            LinkError::Version(_) => Problem::Version,
            // The wire has one code for every refusal, so this one is known by its words.
            LinkError::Refused(ref why) if why.starts_with("the caller runs") => {
                Problem::OtherProtocol
            }
            _ => Problem::Refused,
        };
        problem.with(error)
    }
}

#[derive(Debug, Serialize)]
struct Finding {
    check: &'static str,
    /// `ok`, `failed` or `skipped`.
    result: &'static str,
    problem: Option<Problem>,
    detail: String,
}

#[derive(Debug, Default, Serialize)]
pub struct Findings {
    checks: Vec<Finding>,
    /// To each daemon that let this host in.
    #[serde(skip)]
    pub round_trips: Vec<Duration>,
}

impl Findings {
    pub fn pass(&mut self, check: &'static str, detail: String) {
        self.checks.push(Finding { check, result: "ok", problem: None, detail });
    }

    pub fn skip(&mut self, check: &'static str, why: &str) -> Option<()> {
        self.checks.push(Finding { check, result: "skipped", problem: None, detail: why.into() });
        None
    }

    /// Notes a failure only, and hands on what later checks need.
    pub fn require<T>(&mut self, check: &'static str, outcome: Result<T, Trouble>) -> Option<T> {
        let failed = |Trouble { problem, advice: detail }| {
            self.checks.push(Finding { check, result: "failed", problem: Some(problem), detail });
        };
        outcome.map_err(failed).ok()
    }

    pub fn note(&mut self, check: &'static str, outcome: Outcome) -> Option<()> {
        self.require(check, outcome).map(|detail| self.pass(check, detail))
    }

    /// An agent tries every address, so one that works is enough, unless the fleet is split by its
    /// protocol. Of failures, the one at which somebody answered says the most.
    pub fn conclude(&mut self, check: &'static str, outcomes: Vec<Outcome>) -> Option<()> {
        let vagueness = |outcome: &Outcome| match outcome {
            Err(Trouble { problem: Problem::OtherProtocol, .. }) => 0,
            Ok(_) => 1,
            Err(Trouble { problem: Problem::NoAnswer, .. }) => 3,
            Err(Trouble { problem: Problem::NothingListening, .. }) => 4,
            Err(Trouble { problem: Problem::NoRoute, .. }) => 5,
            Err(_) => 2,
        };
        self.note(check, outcomes.into_iter().min_by_key(vagueness)?)
    }

    pub fn append(&mut self, later: Self) {
        self.checks.extend(later.checks);
        self.round_trips.extend(later.round_trips);
    }

    pub fn has(&self, check: &str) -> bool {
        self.checks.iter().any(|finding| finding.check == check)
    }

    pub fn first_failure(&self) -> Option<(Problem, &str)> {
        self.checks.iter().find_map(|finding| Some((finding.problem?, finding.detail.as_str())))
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = self.checks.iter().map(|Finding { check, result, detail, .. }| {
            format!("{result:<7}  {check:<13}  {}", printable(detail))
        });
        f.write_str(&Vec::from_iter(lines).join("\n"))
    }
}
