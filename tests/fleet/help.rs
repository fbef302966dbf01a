//! `--help`.

use crate::support::Sandbox;

/// The commands in the groups of `--help`, which end where the options begin.
fn commands(sandbox: &Sandbox) -> Vec<String> {
    let overview = sandbox.run("--help").succeeds();
    let rows = overview.lines().take_while(|&line| line != "Options:");
    let names = rows.filter_map(|row| row.strip_prefix("  ")?.split(' ').next());
    let commands = Vec::from_iter(names.filter(|name| !name.is_empty()).map(String::from));
    for command in ["demo", "up", "init", "scheduler", "agent", "status", "inject", "dump"] {
        assert!(commands.contains(&command.into()), "no {command} in {overview}");
    }
    commands
}

#[test]
fn every_command_has_an_example() {
    let sandbox = Sandbox::new();
    for command in commands(&sandbox) {
        for flag in ["-h", "--help"] {
            let help = sandbox.run(&format!("{command} {flag}")).succeeds();
            let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
            assert!(examples.contains(&format!("rollcall {command}")), "no example in {help}");
        }
    }
}

#[test]
fn short_help_fits_a_screen_and_long_help_has_the_rest() {
    let sandbox = Sandbox::new();
    for command in commands(&sandbox).into_iter().chain([String::new()]) {
        let help = sandbox.run(&format!("{command} -h")).succeeds();
        assert!(help.lines().count() <= 24, "{help}");
    }
    assert!(!sandbox.run("agent -h").succeeds().contains("--coins"));
    assert!(sandbox.run("agent --help").succeeds().contains("--coins"));
}

#[test]
fn man_pages_and_completions_hold_the_flags() {
    let sandbox = Sandbox::new();
    let dir = tempfile::tempdir().expect("a temporary directory");
    let pages = dir.path().join("man1");
    sandbox.run(&format!("man {}", pages.display())).succeeds();
    let page = |name| std::fs::read_to_string(pages.join(name)).expect("a man page");
    assert!(page("rollcall.1").contains(r"rollcall\-agent(1)"));
    assert!(page("rollcall-agent.1").contains(r"allow\-faults"));
    for shell in ["bash", "zsh", "fish"] {
        let script = sandbox.run(&format!("completions {shell}")).succeeds();
        assert!(script.contains("allow-faults"), "{shell}: {script}");
    }
}
