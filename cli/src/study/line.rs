//! The flags that decide a campaign, as words that can be stored, compared and parsed again.

use std::{
    collections::BTreeMap,
    ffi::{OsStr, OsString},
    path::Path,
};

use clap::{Arg, ArgMatches, Args, Command, CommandFactory, FromArgMatches, parser::ValueSource};

use crate::{
    Cli, Failure,
    flags::{ContactFlags, FleetFlags, LogFlags, Outputs, ThreadFlags},
    settings::{self, flag, key},
};

#[derive(Clone)]
pub struct Line {
    command: String,
    /// Each flag's values, by its name. A switch has none.
    flags: BTreeMap<String, Vec<OsString>>,
    /// The flags that can decide a campaign of this command.
    known: Vec<Arg>,
}

impl Line {
    /// Those that the user has typed.
    pub fn typed(command: &str, given: &ArgMatches) -> Self {
        let mut line =
            Self { command: command.into(), flags: BTreeMap::new(), known: deciding(command) };
        for arg in &line.known {
            let id = arg.get_id().as_str();
            if given.value_source(id) == Some(ValueSource::CommandLine) {
                let values = given.get_raw(id).filter(|_| arg.get_action().takes_values());
                line.flags.insert(
                    key(arg).into(),
                    values.into_iter().flatten().map(Into::into).collect(),
                );
            }
        }
        line
    }

    /// The flags in the `words` that a result has stored, for this line's command. They come from a
    /// file, so none can name an output, a key or a directory.
    pub fn with_stored(&self, words: &[String]) -> Result<Self, String> {
        let mut line = Self { flags: BTreeMap::new(), ..self.clone() };
        for word in words {
            let (name, value) =
                word.split_once('=').map_or((&**word, None), |(name, it)| (name, Some(it)));
            let name = name.trim_start_matches('-');
            let Some(arg) = self.known.iter().find(|arg| key(arg) == name) else {
                return Err(format!("{} has no {word:?}", self.command));
            };
            let is_list = |c| Some(c) == arg.get_value_delimiter();
            let values = value.into_iter().flat_map(|value| value.split(is_list));
            line.flags
                .entry(name.into())
                .or_default()
                .extend(values.map(|it| stored(name, it.as_ref())));
        }
        Ok(line)
    }

    /// Takes the flags of a result in `dir` that this line lacks.
    pub fn fill_in(&mut self, earlier: &Self, dir: &Path) -> Result<(), Failure> {
        for (name, values) in &earlier.flags {
            if !self.has(name) {
                let found = values.iter().map(|value| find(name, value, dir));
                self.set(name, found.collect::<Result<_, _>>()?);
            }
        }
        Ok(())
    }

    /// The flags in which two lines differ, as a result would store them.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let values = |line: &Self, name: &str| {
            line.flags.get(name).map(|all| Vec::from_iter(all.iter().map(|it| stored(name, it))))
        };
        self.known.iter().map(key).filter(move |name| values(self, name) != values(other, name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.flags.contains_key(name)
    }

    pub fn takes_value(&self, name: &str) -> bool {
        self.known.iter().any(|arg| key(arg) == name && arg.get_action().takes_values())
    }

    pub fn values(&self, name: &str) -> &[OsString] {
        self.flags.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn set(&mut self, name: &str, values: Vec<OsString>) {
        self.flags.insert(name.into(), values);
    }

    /// The command and its flags, for a result.
    pub fn to_store(&self) -> Vec<String> {
        self.words(stored).iter().map(|word| word.to_string_lossy().into_owned()).collect()
    }

    pub fn parse<T: FromArgMatches>(&self) -> Result<T, Failure> {
        settings::parse_command(self.words(|_, value| value.into()), &[])
    }

    fn words(&self, written: fn(&str, &OsStr) -> OsString) -> Vec<OsString> {
        let mut words = vec![OsString::from(&self.command)];
        for arg in &self.known {
            let Some(values) = self.flags.get(key(arg)) else { continue };
            let mut values = Vec::from_iter(values.iter().map(|value| written(key(arg), value)));
            if arg.get_value_delimiter().is_some() {
                values = vec![values.join(OsStr::new(","))];
            }
            words.extend(values.is_empty().then(|| flag(arg, None)));
            words.extend(values.iter().map(|value| flag(arg, Some(value))));
        }
        words
    }
}

/// All of the command's flags, but those that only say where it runs and where its results go.
fn deciding(command: &str) -> Vec<Arg> {
    let groups = [
        Outputs::augment_args,
        FleetFlags::augment_args,
        ThreadFlags::augment_args,
        LogFlags::augment_args,
    ];
    let others = groups.into_iter().fold(Command::new(""), |others, add| add(others));
    let decides =
        |arg: &&Arg| key(arg) != "steps" && others.get_arguments().all(|it| key(it) != key(arg));
    let cli = Cli::command();
    cli.find_subcommand(command)
        .into_iter()
        .flat_map(Command::get_arguments)
        .filter(decides)
        .cloned()
        .collect()
}

fn names_file(name: &str, value: &OsStr) -> bool {
    name == "start" || name == "contacts" && !value.to_str().is_some_and(ContactFlags::is_kind)
}

/// A stored value as it can be given here. A file is looked for in the result's `dir`, and else here.
fn find(name: &str, value: &OsStr, dir: &Path) -> Result<OsString, Failure> {
    if !names_file(name, value) {
        return Ok(value.into());
    }
    let path = [dir.join(value), value.into()].into_iter().find(|path| path.exists());
    path.map(Into::into).ok_or_else(|| {
        Failure::usage(format!(
            "the campaign needs {value:?}, which is neither here nor beside its result; give its \
             path with --{name}"
        ))
    })
}

/// Results are published, so they name a file without the directories above it.
fn stored(name: &str, value: &OsStr) -> OsString {
    match Path::new(value).file_name().filter(|_| names_file(name, value)) {
        Some(file) if names_file(name, file) => file.into(),
        // A file that is called `ring` must not become the shape.
        Some(file) => Path::new(".").join(file).into(),
        None => value.into(),
    }
}
