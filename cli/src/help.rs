//! The two kinds of help: `-h` fits a screen, and `--help` has everything.

use clap::{Arg, Command};

/// The commands, by what people want to do.
const GROUPS: [(&str, &[&str]); 7] = [
    ("Try it", &["demo", "up"]),
    ("Set up a fleet", &["init", "agent", "scheduler", "doctor", "keygen", "token"]),
    ("Use the lead", &["run", "members", "hand-over", "priority"]),
    ("See how it is", &["status", "watch", "events", "page", "health"]),
    ("Break it", &["inject", "impair", "range", "dump"]),
    ("Measure recovery", &["measure", "simulate", "experiment", "search", "collect", "report"]),
    ("For your shell", &["completions", "man"]),
];

/// The flags that `-h` shows of these commands. Of the others it shows all.
const MAIN_FLAGS: [(&str, &[&str]); 14] = [
    ("agent", &["config", "key", "protocol", "join", "mobile", "scheduler", "http", "quorum"]),
    ("scheduler", &["config", "key", "protocol", "listen", "http", "mdns", "n"]),
    ("doctor", &["config", "key", "join", "scheduler", "api", "timeout", "json"]),
    ("token", &["key", "dir", "json"]),
    ("demo", &["n", "protocol", "keep", "mobile", "contacts", "seed"]),
    ("up", &["n", "dir", "protocol", "no-scheduler", "mobile", "contacts"]),
    ("run", &["agent", "grace", "on-stop"]),
    ("inject", &["wait", "agents", "dir", "key"]),
    ("impair", &["loss", "delay", "cut", "for", "agents", "dir", "key"]),
    ("range", &["contacts", "range", "dir", "api", "key"]),
    ("experiment", &["on", "out", "dir", "api", "key"]),
    ("measure", &["n", "protocol", "trials", "out", "dir", "key"]),
    ("simulate", &["n", "protocol", "trials", "contacts", "out"]),
    ("search", &["n", "protocol", "contacts", "out", "candidates"]),
];

const SHORT_EXAMPLES: usize = 2;

/// For `--help`: each command in its group, with the first clause of what it does.
pub fn whole(cli: Command) -> Command {
    let line = |name: &&str| {
        let about = cli.find_subcommand(name).and_then(Command::get_about);
        let about = about.map(ToString::to_string).unwrap_or_default();
        format!("  {name:<11}  {}\n", about.split(". ").next().unwrap_or_default())
    };
    let groups = GROUPS
        .map(|(goal, names)| format!("{goal}:\n{}", String::from_iter(names.iter().map(line))));
    with_commands(cli, &format!("{}\nOptions:\n{{options}}", groups.join("\n")))
}

/// For `-h`.
pub fn short(cli: Command) -> Command {
    let groups = GROUPS.map(|(goal, names)| format!("  {goal:<16}  {}\n", names.join(", ")));
    let more = "`rollcall --help` says what each does, and `rollcall COMMAND -h` how to use it.";
    with_commands(cli, &format!("{}\n{more}", groups.concat()))
        .mut_args(|arg| arg.hide(true))
        .mut_subcommands(shorten)
}

/// clap knows no groups of commands, so its own list of them is replaced.
fn with_commands(cli: Command, commands: &str) -> Command {
    cli.help_template(format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{commands}{{after-help}}"
    ))
}

fn shorten(command: Command) -> Command {
    let name = command.get_name().to_owned();
    let main = MAIN_FLAGS.iter().find(|(long, _)| *long == name).map(|(_, flags)| *flags);
    let is_shown = |arg: &Arg| {
        let flag = arg.get_long().unwrap_or(arg.get_id().as_str());
        arg.is_positional() || main.is_none_or(|main| main.contains(&flag))
    };
    let after = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let examples = after.lines().skip_while(|line| *line != "Examples:").take(1 + SHORT_EXAMPLES);
    let examples = Vec::from_iter(examples).join("\n");
    command
        .mut_args(|arg| {
            let is_hidden = arg.is_hide_set() || !is_shown(&arg);
            arg.hide(is_hidden).hide_env(true).help_heading(None)
        })
        .after_help(format!("{examples}\n\n`rollcall {name} --help` has more."))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use clap::CommandFactory;

    use super::*;
    use crate::{Cli, settings::key};

    #[test]
    fn the_tables_name_every_command_and_only_flags_that_exist() {
        let cli = Cli::command();
        let shown = cli.get_subcommands().filter(|it| !it.is_hide_set()).map(Command::get_name);
        let grouped = GROUPS.iter().flat_map(|(_, names)| names.iter().copied());
        assert_eq!(BTreeSet::from_iter(shown), BTreeSet::from_iter(grouped));
        for (name, flags) in MAIN_FLAGS {
            let command = cli.find_subcommand(name).expect("a command");
            let all = Vec::from_iter(command.get_arguments().map(key));
            assert!(flags.iter().all(|flag| all.contains(flag)), "{name} has only {all:?}");
        }
    }
}
