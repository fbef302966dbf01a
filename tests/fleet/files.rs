//! Keys, settings and states read the same however an editor saved them.

use std::fs;

use serde_json::json;

use crate::support::{Daemon, Fleet, LOOPBACK, Sandbox, parse};

fn as_people_save(text: &str) -> [(&'static str, Vec<u8>); 7] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    [
        ("crlf", text.replace('\n', "\r\n").into()),
        ("bom", format!("\u{feff}{text}").into()),
        ("utf16le", utf16(&windows, u16::to_le_bytes)),
        ("utf16be", utf16(&windows, u16::to_be_bytes)),
        ("utf16-unmarked", utf16(text, u16::to_le_bytes)),
        ("blank-lines", format!("\n\n{}\n\n", text.replace('\n', "\n\n")).into()),
        ("spaces", format!("  {} ", text.replace('\n', " \t\n\u{a0} ")).into()),
    ]
}

#[test]
fn an_agent_joins_with_its_key_and_settings_in_any_form() {
    let mut fleet = Fleet::without_agents("");
    let addr = &fleet.scheduler.addr;
    for (at, (form, key)) in
        as_people_save(&fleet.sandbox.read("keys/agent.key")).iter().enumerate()
    {
        let settings =
            format!("key = \"{form}.key\"\nscheduler = \"{addr} \"\nname = \"é-{form}\"\n");
        fs::write(fleet.sandbox.path(&format!("{form}.key")), key).unwrap();
        fs::write(fleet.sandbox.path("agent.toml"), &as_people_save(&settings)[at].1).unwrap();
        let agent = Daemon::start(&fleet.sandbox, "agent --config agent.toml");
        assert_eq!(agent.standing()["name"], format!("é-{form}"));
        fleet.agents.push(agent);
    }
    fleet.wait_until("all have joined", |status| status["n"] == fleet.agents.len());
}

#[test]
fn a_state_is_set_from_a_file_in_any_form() {
    // A lone agent never meets, so it keeps what it is given.
    let fleet = Fleet::ranked(1, "--protocol sublinear");
    let blank = fleet.dumps().remove(0);
    let mut wanted = blank.clone();
    wanted["state"]["role"]["collecting"]["rank"] = json!(1);
    assert_ne!(wanted, blank);
    fleet.sandbox.write("blank.json", &blank);
    for (form, bytes) in as_people_save(&format!("{wanted:#}\n")) {
        fs::write(fleet.sandbox.path("state.json"), bytes).unwrap();
        for (file, state) in [("blank.json", &blank), ("state.json", &wanted)] {
            fleet.run(&format!("inject set --agents agent-1 --state {file}")).succeeds();
            assert_eq!(&fleet.dumps()[0], state, "{form}");
        }
    }
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let fleet = Fleet::without_agents("");
    let addr = &fleet.scheduler.addr;
    let settings = format!("key = 'keys/agent.key'\nscheduler = '{addr}'\nname = 'file'");
    fleet.sandbox.write("agent.toml", settings);
    for (flag, variable, name) in [
        ("--name flag", "variable", "flag"),
        ("", "variable", "variable"),
        ("", "from-windows\r", "from-windows"),
        ("", "", "file"),
    ] {
        let env = [("ROLLCALL_CONFIG", "agent.toml"), ("ROLLCALL_NAME", variable)];
        let line = format!("agent {LOOPBACK} --supervised {flag}");
        let _agent = fleet.sandbox.spawn_with_env(&line, &env);
        fleet.wait_until("it has joined", |status| {
            status["agents"].as_array().unwrap().iter().any(|agent| agent["name"] == name)
        });
    }
}

#[test]
fn a_misspelt_key_names_the_nearest_right_one() {
    let sandbox = Sandbox::new();
    for (daemon, wrong, right) in [
        ("agent", "schedular", "scheduler"),
        ("agent", "Allow_Fault", "allow-faults"),
        ("scheduler", "protocl", "protocol"),
        ("scheduler", "LISTEN", "listen"),
    ] {
        sandbox.write("typo.toml", format!("{wrong} = 'x'"));
        let words = [wrong, "typo.toml", &format!("did you mean {right:?}?")];
        sandbox.run(&format!("{daemon} --config typo.toml")).is_refused(&words);
    }
}

#[test]
fn words_are_taken_in_any_case_from_a_flag_a_variable_and_the_file() {
    let sandbox = Sandbox::with_keys();
    let settings = [
        ("protocol", "SubLinear"),
        ("depth", "LOG"),
        ("constants", "PAPER"),
        ("constant", "r=77"),
        ("coins", "Synthetic"),
        ("rate", "MAX"),
        ("patience", "30S"),
        ("log", "INFO"),
        ("log-format", "JSON"),
    ];
    let flags = settings.map(|(key, word)| format!("--{key} {word}")).join(" ");
    sandbox.write("all.toml", settings.map(|(key, word)| format!("{key} = '{word}'")).join("\n"));
    let names =
        settings.map(|(key, _)| format!("ROLLCALL_{}", key.to_uppercase().replace('-', "_")));
    let variables = Vec::from_iter(names.iter().zip(settings).map(|(name, it)| (&**name, it.1)));

    for (flags, env) in [(&*flags, &[][..]), ("--config all.toml", &[]), ("", &variables)] {
        let line =
            format!("scheduler --key keys/scheduler.key -n 4 {LOOPBACK} --json --supervised");
        let mut scheduler = sandbox.spawn_with_env(&format!("{line} {flags}"), env);
        let url = parse(&scheduler.first_line())["http"].as_str().unwrap().to_uppercase();
        let status = sandbox.run(&format!("status --json --key keys/operator.key --api {url}"));
        let status = parse(&status.stdout);
        let said = ["protocol", "depth", "preset", "coins", "rate"].map(|field| &status[field]);
        assert_eq!(json!(said), json!(["sublinear", "log", "paper", "synthetic", "max"]));
        assert_eq!(status["constants"]["R"], 77);
        assert_eq!(parse(scheduler.log().lines().next().unwrap())["level"], "INFO");
    }
}

#[test]
fn a_profile_and_a_campaigns_words_are_taken_in_any_case() {
    let rate = |profile| {
        let fleet = Fleet::without_agents(&format!("--profile {profile}"));
        fleet.status()["rate"].as_f64().unwrap()
    };
    assert!(rate("FIELD") < rate("Lan") / 2.0);

    let line =
        "simulate -n 4 --trials 1 --json --protocol SUBLINEAR --depth Log --fault All-Leaders";
    let run = &Sandbox::new().run(line).json()["runs"][0];
    assert_eq!((&run["depth"], &run["fault"]), (&json!("log"), &json!("all-leaders")));
}

#[test]
fn a_legacy_code_page_passes_in_a_comment_and_is_never_guessed_at_elsewhere() {
    let sandbox = Sandbox::with_keys();
    let save = |lines: &[u8]| {
        let start = b"key = 'keys/agent.key'\r\nno-scheduler = true\r\n";
        fs::write(sandbox.path("agent.toml"), [start, lines].concat()).unwrap();
    };
    // Windows-1252, Windows-1251, and Shift JIS that ends in the byte of a backslash.
    for comment in [&b"K\xfcche \x96 oben"[..], b"\xea\xf3\xf5\xed\xff", b"\x95\x5c"] {
        save(&[b"# ", comment, b"\r\nname = 'pi' # ", comment].concat());
        assert_eq!(Daemon::start(&sandbox, "agent --config agent.toml").standing()["name"], "pi");
    }
    for (line, place) in [(&b"name = 'K\xfcche'"[..], "\"name\""), (b"name\xa0= 'pi'", "line 3")] {
        save(line);
        sandbox.run("agent --config agent.toml").is_refused(&[place, "save the file as UTF-8"]);
    }
}
