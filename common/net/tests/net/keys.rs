//! Keys as text and as files.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use rollcall_net::{Key, KeyError, Role};
use tempfile::tempdir;

use crate::support::with_public_key_of;

/// The operator's key of the fleet whose three seeds are all 1s, all 2s and all 3s.
/// People keep their keys, so every later version must read this line.
const PINNED: &str = "rollcall1.operator.\
    AwMDAwMDAwMDAwMDAwMDAwMDAwMDAwMDAwMDAwMDAwOKiOPddAnxlf1S2y08ul1yymcJvx2UEhvzdIgBtA9vXIE5\
    dw6ofRdfVqNUZsNMfszLjYqRtO43ol32D1uPybOU7UkoxijRwsbq6QM4kFmVYSlZJzpcY_k2NsFGFKyHN9HPmTos";

fn load(contents: impl AsRef<[u8]>) -> Result<Key, KeyError> {
    let dir = tempdir().expect("a temporary directory");
    let path = dir.path().join("some.key");
    fs::write(&path, contents).expect("room for a key");
    Key::load_any(&path)
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).expect("it exists").permissions().mode() & 0o777
}

#[test]
fn a_key_of_the_first_format_parses_for_ever() {
    let key = Key::parse(PINNED).unwrap();
    assert_eq!((key.role(), key.fleet_id().as_str()), (Role::Operator, "3a4fb5de"));
    assert_eq!(key.reveal(), PINNED);
}

#[test]
fn written_keys_are_private_and_load_as_one_fleet() {
    let parent = tempdir().unwrap();
    let dir = parent.path().join("keys");
    let paths = Key::generate_into(&dir).unwrap();
    assert_eq!(mode(&dir), 0o700);
    let fleet = Key::load_any(&paths[0]).unwrap().fleet_id();
    for (path, role) in paths.iter().zip(Role::ALL) {
        let key = Key::load(path, role).unwrap();
        assert_eq!((mode(path), &key.fleet_id()), (0o600, &fleet));
        assert_eq!(fs::read_to_string(path).unwrap(), key.reveal() + "\n");
    }
    assert_ne!(Key::generate()[0].fleet_id(), fleet);
}

#[test]
fn one_existing_key_stops_all_three_from_being_written() {
    for role in Role::ALL {
        let dir = tempdir().unwrap();
        let path = role.file_in(dir.path());
        fs::write(&path, "precious").unwrap();
        assert!(matches!(Key::generate_into(dir.path()), Err(KeyError::Exists(at)) if at == path));
        assert_eq!(fs::read_to_string(&path).unwrap(), "precious");
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
    }
}

#[test]
fn debug_shows_no_secret() {
    assert_eq!(format!("{:?}", Key::parse(PINNED).unwrap()), "operator key of fleet 3a4fb5de");
}

#[test]
fn a_missing_key_or_another_roles_says_what_to_do() {
    let dir = tempdir().unwrap();
    let problem = |path: &Path| Key::load(path, Role::Scheduler).unwrap_err().to_string();
    assert!(problem(&Role::Scheduler.file_in(dir.path())).contains("`rollcall keygen DIR`"));
    let [agent, ..] = Key::generate_into(dir.path()).unwrap();
    assert!(problem(&agent).ends_with("is the agent's key; give scheduler.key instead"));
}

#[test]
fn a_key_cut_short_or_changed_anywhere_is_no_key() {
    for at in 0..PINNED.len() {
        let mut changed = PINNED.to_owned();
        changed.replace_range(at..=at, if &PINNED[at..=at] == "A" { "B" } else { "A" });
        assert!(Key::parse(&changed).is_none(), "changed at {at}");
        assert!(Key::parse(&PINNED[..at]).is_none(), "cut at {at}");
    }
}

#[test]
fn a_damaged_key_is_told_from_a_newer_one() {
    for damaged in ["", "hello", &PINNED[..100], &PINNED.replace("operator", "agent")] {
        assert!(matches!(load(damaged), Err(KeyError::Damaged(_))), "{damaged:?}");
    }
    assert!(matches!(load("rollcall2.anything"), Err(KeyError::Newer(_))));
    assert!(matches!(load(PINNED.repeat(100)), Err(KeyError::Unreadable(..))));
}

#[test]
fn a_key_survives_mail_and_editors() {
    let wrapped = format!("\u{feff}{}\r\n  {}\r\n", &PINNED[..72], &PINNED[72..]);
    let utf16: Vec<u8> = wrapped.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(load(wrapped).unwrap().reveal(), PINNED);
    assert_eq!(load(utf16).unwrap().reveal(), PINNED);
}

#[test]
fn only_this_fleets_operator_key_is_admitted_as_the_operator() {
    let [agent, scheduler, operator] = Key::generate();
    let [.., foreign_operator] = Key::generate();
    let others = [
        String::new(),
        agent.reveal(),
        scheduler.reveal(),
        foreign_operator.reveal(),
        agent.reveal().replace(".agent.", ".operator."),
        with_public_key_of(&foreign_operator, &operator, Role::Operator),
    ];
    for key in [&agent, &scheduler, &operator] {
        assert!(key.operator_from(&operator.reveal()).is_some());
        for token in &others {
            assert!(key.operator_from(token).is_none(), "{token}");
        }
    }
}
