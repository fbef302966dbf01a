//! What `measure` and `simulate` are asked to run: their flags at each value of a sweep, and the
//! result that they go on with or run again.

mod line;
mod sweep;

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
};

use clap::FromArgMatches;
use rollcall_contacts::Contacts;
use rollcall_lab::{Campaign, Conditions, Logbook, Results, Run};

use self::line::Line;
use crate::{
    Failure,
    flags::{CampaignFlags, Outputs, random_seed},
    out_files,
    output::{counted, named},
    recorder::Recorder,
    settings,
};

pub struct Study<'a> {
    outputs: &'a Outputs,
    line: Line,
    /// What `--resume` or `--again` has read, and from where.
    earlier: Option<(&'a Path, Results)>,
}

impl<'a> Study<'a> {
    /// From this process's command line, of which `outputs` are a part.
    pub fn new(outputs: &'a Outputs) -> Result<Self, Failure> {
        let matches = settings::matches(env::args_os().collect())?;
        let (command, given) = matches.subcommand().expect("a command is running");
        let mut study = Self { outputs, line: Line::typed(command, given), earlier: None };
        // With nothing to go on with, `--resume` begins, so that a script can always give it.
        let resumed = outputs.out.as_deref().filter(|path| outputs.resume && path.exists());
        if let Some(path) = outputs.again.as_deref().or(resumed) {
            study.follow(path, command)?;
        } else if let Some(path) = outputs.out.as_ref().filter(|_| outputs.resume) {
            tracing::info!("there is no {path:?} to go on with, so the campaign begins");
        }
        if !study.line.has("seed") {
            study.line.set("seed", vec![random_seed().to_string().into()]);
        }
        Ok(study)
    }

    /// Takes the flags that were not typed from the result at `path`.
    fn follow(&mut self, path: &'a Path, command: &str) -> Result<(), Failure> {
        let results = Results::read(path)?;
        let unfit =
            |why: &str| Failure::usage(format!("cannot take the campaign from {path:?}: {why}"));
        let Some((made_by, words)) = results.command.split_first() else {
            return Err(unfit(
                "it does not state its flags, since an earlier release or another command made it; \
                 give them yourself, with another --out",
            ));
        };
        let stored = self.line.with_stored(words).map_err(|why| unfit(&why))?;
        self.line.fill_in(&stored, path.parent().unwrap_or(path))?;
        if self.outputs.resume {
            let changed =
                Vec::from_iter(self.line.differences(&stored).filter(|&it| it != "trials"));
            if made_by != command {
                return Err(unfit(&format!("it is of {made_by:?}; resume it with that command")));
            } else if !changed.is_empty() {
                let changed = named(&changed);
                return Err(unfit(&format!(
                    "it has other flags ({changed}); leave those out, or give another --out"
                )));
            }
        }
        self.earlier = Some((path, results));
        Ok(())
    }

    /// The command's flags and their campaign, at each combination of swept values. `is_reread` says
    /// that other processes are to read a file of contacts too.
    pub fn campaigns<Args: FromArgMatches + AsRef<CampaignFlags>>(
        &self,
        is_reread: bool,
    ) -> Result<Vec<(Args, Campaign)>, Failure> {
        let variants = sweep::variants(&self.line)?
            .into_iter()
            .map(|(line, sweep)| Ok((line.parse::<Args>()?, sweep)));
        let variants = variants.collect::<Result<Vec<_>, Failure>>()?;
        let words = |args: &Args| args.as_ref().contacts.passed_on();
        let is_reread =
            is_reread || variants.iter().any(|(args, _)| words(args) != words(&variants[0].0));
        let mut campaigns: Vec<(Args, Campaign)> = Vec::new();
        for (args, sweep) in variants {
            let flags = args.as_ref();
            let contacts: Option<Contacts> =
                match campaigns.iter().find(|(it, _)| words(it) == words(&args)) {
                    Some((_, known)) => known.contacts.clone(),
                    None if is_reread => flags.contacts.load_rereadable()?,
                    None => flags.contacts.load()?,
                };
            let campaign = flags.campaign(contacts, sweep)?;
            if campaigns.is_empty() {
                flags.warn(&campaign);
                self.compare_with_earlier(&campaign)?;
            }
            campaigns.push((args, campaign));
        }
        Ok(campaigns)
    }

    /// The same flags give another campaign if a file that they name has changed.
    fn compare_with_earlier(&self, campaign: &Campaign) -> Result<(), Failure> {
        let Some((path, Results { runs, .. })) = &self.earlier else { return Ok(()) };
        let hashes = |conditions: &Conditions| {
            // A running fleet's contacts are its scheduler's, and no flag's.
            let contacts = conditions.contacts.as_ref().filter(|_| campaign.contacts.is_some());
            (contacts.and_then(|it| it.origin.sha256.clone()), conditions.start.clone())
        };
        if runs.iter().any(|run| hashes(&run.conditions) != hashes(&campaign.conditions)) {
            let problem =
                format!("the contacts or the start are not the file that {path:?} was made from");
            if self.outputs.resume {
                return Err(Failure::usage(format!("{problem}; give that file, or another --out")));
            }
            tracing::warn!("{problem}, so the trials will differ");
        }
        match self.resumed().first().map(|run| run.trials.len()) {
            Some(trials) if trials > campaign.trials.len() => Err(Failure::usage(format!(
                "{path:?} has {trials} trials in a run already; give at least so many --trials"
            ))),
            _ => Ok(()),
        }
    }

    /// With `--resume`, the runs that are there already.
    pub fn resumed(&self) -> &[Run] {
        self.earlier
            .as_ref()
            .filter(|_| self.outputs.resume)
            .map_or(&[], |(_, results)| &results.runs)
    }

    /// Fails if the results could not be kept.
    pub fn recorder(self) -> Result<Recorder<'a>, Failure> {
        let recorder =
            |runs| Recorder::new(self.outputs, self.line.to_store(), Logbook::resume(runs));
        if self.outputs.resume {
            return recorder(self.earlier.map(|(_, results)| results.runs).unwrap_or_default());
        }
        let recorder = recorder(Vec::new())?;
        self.outputs.out.as_deref().map_or(Ok(()), save_unfinished)?;
        Ok(recorder)
    }
}

/// The new campaign overwrites `path` with its first trial, so a warning alone would come too late.
fn save_unfinished(path: &Path) -> Result<(), Failure> {
    let Some(old) = Results::read(path).ok().filter(|old| old.unfinished) else { return Ok(()) };
    let copy = PathBuf::from(OsString::from_iter([path.as_os_str(), ".unfinished".as_ref()]));
    out_files::write(&copy, &serde_json::to_vec(&old)?)?;
    tracing::warn!(
        "{path:?} holds an unfinished campaign of {}, which this one overwrites; to go on with that \
         one, give --resume --out {copy:?}",
        counted(old.runs.iter().map(|run| run.trials.len()).sum::<usize>(), "trial"),
    );
    Ok(())
}
