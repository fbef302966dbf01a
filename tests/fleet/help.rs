//! `--help`.

use crate::support::Sandbox;

#[test]
fn every_command_has_an_example() {
    let sandbox = Sandbox::new();
    let overview = sandbox.run("--help").succeeds();
    let rows = overview.lines().skip_while(|&line| line != "Commands:").skip(1);
    // A description that wraps is indented further than a command.
    let commands: Vec<_> = rows
        .map_while(|row| row.strip_prefix("  ")?.split(' ').next())
        .filter(|&command| !matches!(command, "" | "help"))
        .collect();
    for command in ["demo", "up", "keygen", "scheduler", "agent", "status", "inject", "dump"] {
        assert!(commands.contains(&command), "no {command} in {overview}");
    }
    for command in commands {
        let help = sandbox.run(&format!("{command} --help")).succeeds();
        let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("rollcall {command}")), "no example in {help}");
    }
}
