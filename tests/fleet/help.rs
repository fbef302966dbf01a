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
