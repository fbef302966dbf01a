//! Every flag of the agent and the scheduler, left as typed for that daemon's own parser to judge.

use std::ffi::OsString;

use clap::{
    Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches,
    builder::{Resettable, Str},
    value_parser,
};

use crate::{
    command::{agent, scheduler},
    settings::{flag, key},
};

/// `doctor` has these itself.
const OWN: [&str; 3] = ["key", "config", "json"];

/// Each flag's name, and the flag as one word. A flag with several values is there once for each.
#[derive(Debug)]
pub struct PassedOn(Vec<(String, OsString)>);

impl PassedOn {
    pub fn words(&self) -> impl Iterator<Item = OsString> {
        self.0.iter().map(|(_, word)| word.clone())
    }

    pub fn has_any_of(&self, names: &[&str]) -> bool {
        self.0.iter().any(|(name, _)| names.contains(&name.as_str()))
    }
}

fn daemons_flags() -> Vec<Arg> {
    let daemons = [agent::Args::augment_args, scheduler::Args::augment_args];
    let mut flags: Vec<Arg> = Vec::new();
    for daemon in daemons.map(|add_flags| add_flags(Command::new(""))) {
        for arg in daemon.get_arguments().filter(|arg| !OWN.contains(&key(arg))) {
            if flags.iter().all(|known| key(known) != key(arg)) {
                flags.push(unjudged(arg));
            }
        }
    }
    flags
}

/// The same flag, with no default, no parser and no rule on which others it needs.
fn unjudged(arg: &Arg) -> Arg {
    let bare = Arg::new(arg.get_id().clone())
        .long(Resettable::from(arg.get_long().map(|long| Str::from(long.to_owned()))))
        .short(arg.get_short())
        .help(arg.get_help().cloned().unwrap_or_default())
        .help_heading("As the agent or the scheduler has them")
        .conflicts_with("api");
    if !arg.get_action().takes_values() {
        return bare.action(ArgAction::SetTrue);
    }
    bare.action(ArgAction::Append)
        .value_names(arg.get_value_names().unwrap_or_default().to_vec())
        .num_args(arg.get_num_args().unwrap_or(1.into()))
        .value_parser(value_parser!(OsString))
}

impl Args for PassedOn {
    fn augment_args(command: Command) -> Command {
        command.args(daemons_flags())
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for PassedOn {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut words = Vec::new();
        for arg in daemons_flags() {
            let (id, name) = (arg.get_id().as_str(), key(&arg).to_owned());
            if arg.get_action().takes_values() {
                let values = matches.get_raw(id).into_iter().flatten();
                words.extend(values.map(|value| (name.clone(), flag(&arg, Some(value)))));
            } else if matches.get_flag(id) {
                words.push((name, flag(&arg, None)));
            }
        }
        Ok(Self(words))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|anew| *self = anew)
    }
}
