//! Takes one rule out of the transition, by hiding what it reads or undoing what it writes.

use std::convert::Infallible;

use rand::TryRng;

use crate::muster::{Muster, State, entry::Report};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// Keeps its name though the partner knows a later version of it.
    IgnoresLaterVersions,
    /// Keeps its name though the partner has the same.
    IgnoresNamesakes,
    KeepsItsVersion,
    NeverAges,
    /// Keeps the earliest names, and not the youngest.
    IgnoresAges,
    /// Deals as if it had no claim.
    ForgetsItsClaim,
    /// Keeps a follower's rank against a better claim.
    NeverMoves,
    NeverGivesUpTheLead,
    IgnoresPriorities,
}

/// Draws one number for ever: the least, for the least step of a version, or the greatest.
pub struct Loaded(pub u64);

/// What `me` becomes by the real transition, but for the `flaw`.
pub fn after_meeting(
    muster: &Muster,
    flaw: Option<Flaw>,
    [me, partner]: [&State; 2],
    dice: &mut Loaded,
) -> State {
    let Some(flaw) = flaw else { return muster.after_meeting(me, partner, dice) };
    let old = Report::clone(me.own.as_ref().unwrap());
    let (mut me, mut partner) = (me.clone(), partner.clone());
    let mut change_all = |change: fn(&mut Report)| {
        for state in [&mut me, &mut partner] {
            let entries = state.others.entries_mut().iter_mut().chain(&mut state.own);
            entries.for_each(|entry| entry.edit(change));
        }
    };
    match flaw {
        Flaw::IgnoresAges => change_all(|report| report.age_ms = 0),
        Flaw::IgnoresPriorities => change_all(|report| report.owner.priority = 0),
        Flaw::IgnoresLaterVersions => partner.others.remove(old.name),
        Flaw::IgnoresNamesakes => _ = partner.own.take_if(|theirs| theirs.name == old.name),
        Flaw::ForgetsItsClaim => me.own.as_mut().unwrap().edit(|own| own.claim = None),
        _ => {}
    }
    let mut next = muster.after_meeting(&me, &partner, dice);
    next.own.as_mut().unwrap().edit(|own| match flaw {
        Flaw::KeepsItsVersion if own.name == old.name => own.version = old.version,
        Flaw::NeverMoves if old.claim.is_some() && !old.leads() => own.claim = old.claim,
        Flaw::NeverGivesUpTheLead if old.leads() => own.claim = old.claim,
        _ => {}
    });
    next
}

impl TryRng for Loaded {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0 as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(self.0 as u8);
        Ok(())
    }
}
