//! A daemon's settings come from flags, else `ROLLCALL_<FLAG>`, else `--config FILE.toml`.
//!
//! `range` takes variables too, for Compose. The lower two layers are turned into flags, so that one parser checks all three.

use std::{
    char::REPLACEMENT_CHARACTER,
    env,
    ffi::{OsStr, OsString},
    path::{Path, PathBuf},
};

use clap::{
    Arg, ArgMatches, Command, CommandFactory, FromArgMatches, ValueHint,
    error::{ContextKind, ErrorKind},
    parser::ValueSource,
};
use toml::{Table, Value};

use crate::{Cli, Failure, flags::ContactFlags, help};

const FILE_LIMIT_BYTES: u64 = 1 << 20;

const WAY_TO_A_FLEET: &str = "for real work, run `rollcall init DIR` and give --config DIR/agent.toml, \
    or give --key agent.key --protocol muster --join HOST…; machines that move take --mobile, and \
    experiments --scheduler HOST:PORT";

/// Reads a variable.
pub type Variables = fn(&str) -> Option<OsString>;

/// What a lower layer says of one flag.
pub struct Setting<'a> {
    arg: &'a Arg,
    values: Vec<OsString>,
    /// The variable, or the key and its file.
    origin: String,
}

pub fn parse() -> Result<Cli, Failure> {
    Cli::from_arg_matches(&matches(env::args_os().collect())?).map_err(|e| one_line(&e, &[]))
}

/// The command line `words`, with what the lower layers add to it.
pub fn matches(words: Vec<OsString>) -> Result<ArgMatches, Failure> {
    matches_under(words, |name| env::var_os(name))
}

pub fn matches_under(
    mut words: Vec<OsString>,
    variables: Variables,
) -> Result<ArgMatches, Failure> {
    let mut cli = Cli::command();
    cli.build();
    let given = parser().ignore_errors(true).try_get_matches_from(&words).unwrap_or_default();
    let daemon =
        given.subcommand().and_then(|(name, given)| Some((cli.find_subcommand(name)?, given)));
    let settings = match daemon {
        Some((command, given)) if command.get_name() == "range" || is_daemon(command) => {
            settings(&Vec::from_iter(layered_args(command)), given, variables)?
        }
        _ => Vec::new(),
    };
    for setting in &settings {
        words.extend(setting.flags()?);
    }
    let with_help = if words.iter().any(|word| word == "-h") { help::short } else { help::whole };
    with_help(parser()).try_get_matches_from(words).map_err(|error| {
        match missing_from_agent(&error).filter(|_| given.subcommand_name() == Some("agent")) {
            Some(problem) => Failure::usage(format!("{problem}; {WAY_TO_A_FLEET}")),
            None => one_line(&error, &settings),
        }
    })
}

/// clap would ask for --scheduler, which is the mode that the fewest need.
fn missing_from_agent(error: &clap::Error) -> Option<&'static str> {
    let is_missing = error.kind() == ErrorKind::MissingRequiredArgument;
    let missing = error.get(ContextKind::InvalidArg).filter(|_| is_missing)?.to_string();
    if missing.contains("--key") {
        Some("the agent has no --key")
    } else {
        missing.starts_with("--scheduler").then_some("the agent has no way to find its fleet")
    }
}

/// A daemon's flags with settings from elsewhere, each a key, its values and where it stands.
/// No variable or file adds to them. Also returns those settings as flags.
pub fn daemon_with<'a, Args: FromArgMatches>(
    words: &[&str],
    given: impl Iterator<Item = (&'a str, Vec<OsString>, String)>,
) -> Result<(Args, Vec<OsString>), Failure> {
    let mut cli = Cli::command();
    cli.build();
    let args = Vec::from_iter(cli.find_subcommand(words[0]).into_iter().flat_map(layered_args));
    let setting = |(name, values, origin)| match args.iter().find(|arg| key(arg) == name) {
        Some(arg) => Ok(Setting { arg, values, origin }),
        None => Err(Failure::usage(format!(
            "{origin} is no setting of this mode's {}; leave it out",
            words[0]
        ))),
    };
    let settings = given.map(setting).collect::<Result<Vec<_>, _>>()?;
    let flags = settings.iter().map(Setting::flags).collect::<Result<Vec<_>, _>>()?.concat();
    let line = words.iter().map(OsString::from).chain(flags.clone());
    Ok((parse_command(line.collect(), &settings)?, flags))
}

/// A command and its flags alone, of which some may come from these `settings`.
pub fn parse_command<Args: FromArgMatches>(
    words: Vec<OsString>,
    settings: &[Setting],
) -> Result<Args, Failure> {
    let line = [OsString::from("rollcall")].into_iter().chain(words);
    let parsed = parser().try_get_matches_from(line).and_then(|mut matches| {
        Args::from_arg_matches(&matches.remove_subcommand().unwrap_or_default().1)
    });
    parsed.map_err(|error| one_line(&error, settings))
}

/// The command line, with every flag that has a list of words taking them in any case.
fn parser() -> Command {
    let relax =
        |arg: Arg| if arg.get_action().takes_values() { arg.ignore_case(true) } else { arg };
    Cli::command().mut_args(relax).mut_subcommands(|command| command.mut_args(relax))
}

/// What the lower layers say of the flag `name`, when it is not yet known which daemon they are for.
pub fn beneath(name: &str, config: Option<&Path>) -> Result<Option<OsString>, Failure> {
    let mut cli = Cli::command();
    cli.build();
    let daemons = cli.get_subcommands().filter(|command| is_daemon(command));
    let args: Vec<_> = daemons.flat_map(layered_args).collect();
    let from_file = config.map_or(Ok(Vec::new()), |path| read(path, &args))?;
    let setting = from_file.into_iter().find(|setting| key(setting.arg) == name);
    Ok(look_up(&variable(name), |name| env::var_os(name)).or_else(|| setting?.values.pop()))
}

fn is_daemon(command: &Command) -> bool {
    command.get_arguments().any(|arg| arg.get_id() == "config")
}

fn layered_args(command: &Command) -> impl Iterator<Item = &Arg> {
    command.get_arguments().filter(|arg| arg.get_id() != "help")
}

fn variable(key: &str) -> String {
    format!("ROLLCALL_{}", key.to_uppercase().replace('-', "_"))
}

fn look_up(variable: &str, variables: Variables) -> Option<OsString> {
    let value = variables(variable)?;
    // A file of variables that was saved on Windows leaves a carriage return on each.
    let value = value.to_str().map_or_else(|| value.clone(), |text| text.trim().into());
    // Compose passes on a variable that is not set as an empty one.
    Some(value).filter(|value| !value.is_empty())
}

fn settings<'a>(
    args: &[&'a Arg],
    given: &ArgMatches,
    variables: Variables,
) -> Result<Vec<Setting<'a>>, Failure> {
    let look_up = |variable: &str| look_up(variable, variables);
    let path = given
        .try_get_one::<PathBuf>("config")
        .ok()
        .and_then(|path| path.cloned().or_else(|| look_up(&variable("config")).map(PathBuf::from)));
    let mut from_file = path.map_or(Ok(Vec::new()), |path| read(&path, args))?;

    let is_open =
        |arg: &Arg| given.value_source(arg.get_id().as_str()) != Some(ValueSource::CommandLine);
    let settings = args.iter().filter(|arg| is_open(arg)).filter_map(|&arg| {
        let origin = variable(key(arg));
        match look_up(&origin) {
            Some(value) => Some(Setting { arg, values: vec![value], origin }),
            None => from_file.extract_if(.., |setting| setting.arg == arg).next(),
        }
    });
    Ok(settings.collect())
}

pub fn key(arg: &Arg) -> &str {
    arg.get_long().unwrap_or(arg.get_id().as_str())
}

/// As one word of a command line.
pub fn flag(arg: &Arg, value: Option<&OsStr>) -> OsString {
    let dashes = if arg.get_long().is_some() { "--" } else { "-" };
    let mut word = OsString::from(format!("{dashes}{}", key(arg)));
    word.extend(value.into_iter().flat_map(|value| ["=".as_ref(), value]));
    word
}

fn read<'a>(path: &Path, args: &[&'a Arg]) -> Result<Vec<Setting<'a>>, Failure> {
    let text = rollcall_text::read_lossy(path, FILE_LIMIT_BYTES).map_err(|error| {
        Failure::usage(format!("cannot read {path:?}: {error}; check --config"))
    })?;
    let table: Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let (line, problem) = (before.matches('\n').count() + 1, error.message());
        let code = text.lines().nth(line - 1).and_then(|line| line.split('#').next());
        if code.is_some_and(|code| code.contains(REPLACEMENT_CHARACTER)) {
            return not_utf8(&format!("line {line} of {path:?}"));
        }
        Failure::usage(format!("line {line} of {path:?}: {problem}; write key = \"value\""))
    })?;

    let known = || args.iter().copied().filter(|arg| arg.get_id() != "config");
    let mut settings: Vec<Setting> = Vec::new();
    for (written, value) in table {
        let (origin, name) = (format!("{written:?} in {path:?}"), written.replace('_', "-"));
        let Some(arg) = known().find(|arg| key(arg) == name) else {
            let distance = |key: &&str| strsim::damerau_levenshtein(key, &name.to_lowercase());
            let nearest = known().map(key).min_by_key(distance).unwrap_or_default();
            return Err(Failure::usage(format!("unknown key {origin}; did you mean {nearest:?}?")));
        };
        if settings.iter().any(|setting| setting.arg == arg) {
            return Err(Failure::usage(format!("{origin} is set twice; keep one")));
        }
        let items = match value {
            Value::Array(items) => items,
            Value::Table(pairs) if name == "tag" => pairs.into_iter().map(pair).collect(),
            value => vec![value],
        };
        if items.iter().filter_map(Value::as_str).any(|text| text.contains(REPLACEMENT_CHARACTER)) {
            return Err(not_utf8(&origin));
        }
        let values = items.into_iter().map(|item| word(item, arg, path)).collect::<Option<_>>();
        let values = values.ok_or_else(|| {
            Failure::usage(format!("{origin} must be a string, a number, true or false"))
        })?;
        settings.push(Setting { arg, values, origin });
    }
    Ok(settings)
}

/// `KEY=VALUE`, for an entry of a table. What is no plain value stays as it is, and is refused.
fn pair((key, value): (String, Value)) -> Value {
    plain(&value).map_or(value, |text| Value::String(format!("{key}={text}")))
}

/// Only a comment may be in a legacy code page. To guess at a name or a path could change it.
fn not_utf8(origin: &str) -> Failure {
    Failure::usage(format!("{origin} has a character that is not UTF-8; save the file as UTF-8"))
}

fn word(value: Value, arg: &Arg, file: &Path) -> Option<OsString> {
    let text = plain(&value)?;
    // A path is relative to the file that names it.
    let is_path = value.is_str() && is_path(arg, &text);
    Some(if is_path { file.parent()?.join(text).into() } else { text.into() })
}

fn plain(value: &Value) -> Option<String> {
    Some(match value {
        Value::String(text) => text.trim().into(),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => number.to_string(),
        Value::Boolean(truth) => truth.to_string(),
        _ => return None,
    })
}

fn is_path(arg: &Arg, text: &str) -> bool {
    if arg.get_id() == "contacts" {
        !ContactFlags::is_kind(text)
    } else {
        arg.get_value_hint() == ValueHint::AnyPath
    }
}

impl Setting<'_> {
    fn flags(&self) -> Result<Vec<OsString>, Failure> {
        if self.arg.get_action().takes_values() {
            return Ok(self.values.iter().map(|value| flag(self.arg, Some(value))).collect());
        }
        match self.values.first().and_then(|value| truth(value)) {
            Some(true) => Ok(vec![flag(self.arg, None)]),
            Some(false) => Ok(Vec::new()),
            None => Err(Failure::usage(format!("{} must be true or false", self.origin))),
        }
    }
}

/// What a lower layer means for a flag that takes no value.
pub fn truth(value: &OsStr) -> Option<bool> {
    match value.to_str()?.to_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

/// Help and the version are printed whole, and end the process.
fn one_line(error: &clap::Error, settings: &[Setting]) -> Failure {
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        error.exit();
    }
    let rendered = error.render().to_string();
    let is_footer = |line: &str| line.starts_with("Usage:") || line.starts_with("For more");
    let lines = rendered.lines().take_while(|line| !is_footer(line)).map(str::trim);
    let text = lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ");
    let text = text.trim_start_matches("error: ").replace(" tip: ", "; ");

    let culprit = error.get(ContextKind::InvalidArg).map(ToString::to_string);
    match settings.iter().find(|setting| Some(setting.arg.to_string()) == culprit) {
        Some(setting) => Failure::usage(format!("{}: {text}", setting.origin)),
        None => Failure::usage(format!("{text}; see --help")),
    }
}
