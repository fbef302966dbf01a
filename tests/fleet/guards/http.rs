//! The guards on the TCP port.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    time::{Duration, Instant},
};

use serde_json::json;

use super::{Watermark, assert_logged_sparingly};
use crate::support::{Fleet, eventually, items};

fn connect(fleet: &Fleet) -> TcpStream {
    let stream = TcpStream::connect(fleet.scheduler.api.url.trim_start_matches("http://")).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(50))).unwrap();
    stream
}

fn operators_head(fleet: &Fleet, request: &str, more: &str) -> String {
    let key = fleet.sandbox.read("keys/operator.key");
    format!("{request} HTTP/1.1\r\nAuthorization: Bearer {}\r\n{more}\r\n", key.trim())
}

/// Empty if the server hung up.
fn status_line(stream: &TcpStream) -> String {
    let mut line = String::new();
    _ = BufReader::new(stream).read_line(&mut line);
    line
}

#[test]
fn keyless_requests_are_logged_sparingly() {
    let (start, mut fleet) = (Instant::now(), Fleet::without_agents(""));
    (0..50).for_each(|_| fleet.scheduler.api.get("/v1/status").is_error(401, "operator.key"));
    assert_logged_sparingly(&mut fleet.scheduler, "without operator.key", start);
}

#[test]
fn keyless_connections_neither_keep_the_operator_out_nor_push_it_out() {
    let mut fleet = Fleet::without_agents("-n 1");
    let mut waiting = connect(&fleet);
    waiting.write_all(operators_head(&fleet, "GET /v1/status?wait=90", "").as_bytes()).unwrap();
    fleet.status();

    let memory = Watermark::of(&fleet.scheduler);
    let openings = ["", "GET /v1/sta", "GET /v1/status HTTP/1.1\r\n\r\n"];
    let strangers = Vec::from_iter((0..400).map(|number| {
        let mut stream = connect(&fleet);
        _ = stream.write_all(openings[number % 3].as_bytes());
        if number % 50 == 49 {
            assert_eq!(fleet.status()["n"], 1);
        }
        stream
    }));
    assert_eq!((&strangers[0]).read(&mut [0]).unwrap(), 0, "the oldest has been closed");
    memory.rose_under_mib(8);

    fleet.add_agent("");
    assert!(status_line(&waiting).contains("200"));
}

#[test]
fn a_head_or_body_past_the_limit_is_refused_unread() {
    let fleet = Fleet::without_agents("");
    fleet.status();
    let memory = Watermark::of(&fleet.scheduler);
    for _ in 0..50 {
        // The head never ends, and no byte of the body is sent.
        let endless = format!("GET /v1/status HTTP/1.1\r\nX: {}", "x".repeat(17 << 10));
        let length = format!("Content-Length: {}\r\n", (64 << 20) + 1);
        let huge = operators_head(&fleet, "POST /v1/inject", &length);
        let keyless = "POST /v1/inject HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n".into();
        for (request, status) in [(endless, "431"), (huge, "413"), (keyless, "401")] {
            // Closing on unread bytes resets the connection, which may overtake the answer.
            eventually("it is refused", || {
                let mut stream = connect(&fleet);
                _ = stream.write_all(request.as_bytes());
                Some(status_line(&stream)).filter(|line| line.contains(status)).ok_or(status)
            });
        }
    }
    memory.rose_under_mib(4);
}

#[test]
fn nesting_past_the_limit_is_refused_or_cut_off() {
    let fleet = Fleet::ranked(1, "--protocol sublinear --depth 1");
    let memory = Watermark::of(&fleet.scheduler);
    let deep = format!(r#"{{"format":1,"protocol":"sublinear","state":{}"#, "[".repeat(100_000));
    let body = format!(r#"{{"fault":"set","state":{deep}"#);
    fleet.api().post("/v1/inject", body).is_error(400, "recursion limit");
    fleet.sandbox.write("deep.json", deep);
    fleet.run("inject set --agents all --state deep.json").is_refused(&["recursion limit"]);

    let edge = |depth| json!({"depth": depth, "name": "1", "sync": 1, "timer": 1});
    let tree = Vec::from_iter((1..=255).map(edge));
    let role = json!({"collecting": {"rank": null, "roster": ["1"], "tree": tree}});
    let dump = json!({"format": 1, "protocol": "sublinear", "state": {"name": "0", "role": role}});
    fleet.sandbox.write("tall.json", dump);
    fleet.run("inject set --agents all --state tall.json").succeeds();
    assert!(items(&fleet.dumps()[0]["state"]["role"]["collecting"]["tree"]).len() <= 1);
    memory.rose_under_mib(4);
}
