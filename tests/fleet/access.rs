//! What a token opens, and which requests of a web page an agent refuses.

use std::{
    io::{BufRead, BufReader, Write},
    net::TcpStream,
};

use serde_json::Value;

use crate::support::{Daemon, Fleet, Sandbox, items, parse};

const OPENED: [&str; 4] = ["/metrics", "/v1/self", "/v1/members", "/v1/events"];

/// Each route's method, path and description.
fn routes() -> Vec<(String, String, Value)> {
    let document = parse(include_str!("../../common/api/openapi.json"));
    let paths = document["paths"].as_object().unwrap().iter();
    let operations = paths.flat_map(|(path, methods)| {
        let methods = methods.as_object().unwrap().iter();
        methods.map(|(method, it)| {
            (method.to_uppercase(), path.replace("{name}", "leader"), it.clone())
        })
    });
    operations.collect()
}

fn example(operation: &Value) -> String {
    let example = operation["requestBody"]["content"]["application/json"].get("example");
    example.map(Value::to_string).unwrap_or_default()
}

/// The status of the answer to a request with these lines in its head.
fn status_with(daemon: &Daemon, method: &str, path: &str, lines: &str, body: &str) -> u16 {
    let mut stream = TcpStream::connect(daemon.api.url.trim_start_matches("http://")).unwrap();
    let length = body.len();
    write!(stream, "{method} {path} HTTP/1.1\r\n{lines}\r\nContent-Length: {length}\r\n\r\n{body}")
        .unwrap();
    let mut line = String::new();
    BufReader::new(stream).read_line(&mut line).unwrap();
    line.split(' ').nth(1).unwrap().parse().unwrap()
}

#[test]
fn a_token_opens_four_routes_and_every_other_that_is_not_open_to_all_refuses_it() {
    let (scheduled, joined) =
        (Fleet::ranked(2, "--protocol muster"), Fleet::unscheduled(2, "--protocol muster"));
    let servers: [(&Daemon, &Sandbox, &[&str]); 3] = [
        (&scheduled.scheduler, &scheduled.sandbox, &["fleet"]),
        (&scheduled.agents[0], &scheduled.sandbox, &["agent"]),
        (&joined.agents[0], &joined.sandbox, &["agent", "fleet"]),
    ];
    for (daemon, sandbox, tags) in servers {
        let token = sandbox.run("token --key keys/operator.key").succeeds();
        let bearer = daemon.api.with_key(&token);
        for (method, path, operation) in routes() {
            let is_served =
                items(&operation["tags"]).iter().any(|tag| tags.iter().any(|it| tag == it));
            if is_served && !items(&operation["security"]).is_empty() {
                let reply = bearer.send(&method, &path, example(&operation));
                if OPENED.contains(&path.as_str()) {
                    reply.ok();
                } else {
                    reply.is_error(401, "a token opens only");
                }
            }
        }
        sandbox.write("token", &token);
        let line = format!("status --api {} --key token", daemon.api.url);
        sandbox.run(&line).is_refused(&["not a whole rollcall key"]);
    }

    let token = joined.sandbox.run("token --key keys/operator.key --json").json()["token"].clone();
    let [ours, theirs] = [&joined.agents[0], &scheduled.agents[0]]
        .map(|agent| agent.api.with_key(token.as_str().unwrap()));
    ours.get("/v1/self?leader=true&run=1&grace=600").is_error(401, "only reads");
    OPENED.iter().for_each(|path| theirs.get(path).is_error(401, "from other keys"));
    joined.sandbox.run("token --key keys/agent.key").is_refused(&["give operator.key"]);
}

#[test]
fn only_a_keyless_change_of_priority_minds_the_host() {
    let fleet = Fleet::unscheduled(1, "--protocol muster");
    let agent = &fleet.agents[0];
    let set = |lines: &str| status_with(agent, "PUT", "/v1/priority", lines, r#"{"priority":7}"#);
    let own_name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    for host in
        ["127.0.0.1", "127.0.0.1:7481", "[::1]:7481", "LocalHost:1", "a.localhost", &own_name]
    {
        assert_eq!(set(&format!("Host: {host}")), 200, "{host}");
    }
    for host in
        ["site.example:7481", "127.0.0.1.example", "localhost.example", "notlocalhost", "a b"]
    {
        assert_eq!(set(&format!("Host: {host}")), 403, "{host}");
    }
    let key = fleet.sandbox.read("keys/operator.key");
    assert_eq!(set(&format!("Host: site.example\r\nAuthorization: Bearer {}", key.trim())), 200);
    // This name is loopback too, and the command sends the address in its place.
    let by_name = agent.api.url.replace("127.0.0.1", "127.1");
    fleet.sandbox.run(&format!("priority 8 --agent {by_name}")).succeeds();

    for (method, path, operation) in routes().into_iter().filter(|it| it.1 != "/v1/priority") {
        let status = status_with(agent, &method, &path, "Host: site.example", &example(&operation));
        assert_ne!(status, 403, "{path}");
    }
    let from_page = "Host: site.example\r\nOrigin: http://site.example";
    assert_eq!(status_with(agent, "PUT", "/v1/yield", from_page, "{}"), 403);
}
