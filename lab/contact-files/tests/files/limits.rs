//! The limits that a small test can reach.

use rollcall_contact_files::{Options, limits};

use crate::{read, refusal};

#[test]
fn agents() {
    let star = |agents| (1..agents).map(|leaf| format!("0 {leaf}\n")).collect::<String>();
    assert_eq!(read(star(limits::AGENTS)).contacts.names.len(), 65_535);
    let error = refusal(star(limits::AGENTS + 1));
    assert!(error.starts_with("line 65535: \"65535\" is one agent more than the limit of 65,535"));
}

#[test]
fn bytes() {
    let sparse = tempfile::NamedTempFile::new().unwrap();
    sparse.as_file().set_len(limits::BYTES + 1).unwrap();
    let error = rollcall_contact_files::read(sparse.path(), &Options::default()).unwrap_err();
    assert!(error.to_string().contains("the limit of 2 GiB"));
}

#[test]
fn lines_spans_and_json_values() {
    let long = "x".repeat(2 << 20);
    assert!(refusal(format!("1 2\n{long}")).starts_with("line 2: longer than the limit of 64 KiB"));
    assert!(refusal("t a b\n0 1 2\n4e10 1 2").contains("the limit of 1,000 years"));
    assert!(refusal(format!("{{\"x\":\"{long}\"}}")).contains("the limit of 1 MiB"));
    assert!(refusal(format!("{{\"x\":{}", "[".repeat(200))).contains("the limit of 100 levels"));
}
