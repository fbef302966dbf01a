//! `openapi.json` is what the routes generate, and real answers match it.

mod document;
mod routes;
mod schemas;

use std::{env, fs};

use serde_json::{Value, json};

use crate::support::{Fleet, items, parse};

fn description() -> Value {
    parse(include_str!("../../../common/api/openapi.json"))
}

/// JSON Schema as far as the description uses it, but a field that it does not name is a fault.
fn check(value: &Value, schema: &Value, document: &Value) -> Result<(), String> {
    let require =
        |holds: bool| holds.then_some(()).ok_or_else(|| format!("{value} is no {schema}"));
    if let Some(reference) = schema["$ref"].as_str() {
        return check(value, document.pointer(&reference[1..]).unwrap(), document);
    } else if let Some(choices) = schema["oneOf"].as_array() {
        let faults = Vec::from_iter(choices.iter().filter_map(|s| check(value, s, document).err()));
        return if faults.len() + 1 == choices.len() { Ok(()) } else { Err(faults.join("; ")) };
    } else if let Some(words) = schema["enum"].as_array() {
        return require(words.contains(value));
    }
    let is = |kind: &str| {
        schema["type"] == kind
            || schema["type"].as_array().is_some_and(|k| k.contains(&json!(kind)))
    };
    match value {
        _ if schema["type"].is_null() => Ok(()),
        Value::Null => require(is("null")),
        Value::Bool(_) => require(is("boolean")),
        Value::Number(number) => require(is("number") || is("integer") && !number.is_f64()),
        Value::String(_) => require(is("string")),
        Value::Array(values) => {
            require(is("array"))?;
            values.iter().try_for_each(|item| check(item, &schema["items"], document))
        }
        Value::Object(fields) => {
            let mut required = schema["required"].as_array().into_iter().flatten();
            require(
                is("object") && required.all(|key| fields.contains_key(key.as_str().unwrap())),
            )?;
            fields.iter().try_for_each(|(key, field)| {
                let known = schema["properties"].get(key).or(schema.get("additionalProperties"));
                check(field, known.ok_or(format!("{key} is not described"))?, document)
            })
        }
    }
}

#[test]
fn every_described_route_answers_as_described() {
    let (document, fleet) =
        (description(), Fleet::ranked(3, "--protocol muster --contacts waypoint"));
    fleet.trial("random");
    let key = fleet.sandbox.read("keys/operator.key");
    for (path, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let (path, method) = (path.replace("{name}", "agent-2"), method.to_uppercase());
            let body = &operation["requestBody"]["content"]["application/json"];
            check(&body["example"], &body["schema"], &document).unwrap();
            for tag in items(&operation["tags"]) {
                fleet.wait_until_ranked();
                let leader = &fleet.agents[fleet.holder_of(1)];
                let server = if tag == "agent" { &leader.api } else { &fleet.scheduler.api };
                let example = body.get("example").map(Value::to_string).unwrap_or_default();
                if operation["security"] == json!([{"operator": []}]) {
                    server.send(&method, &path, example.clone()).is_error(401, "operator.key");
                } else {
                    server.send(&method, &path, example.clone()).ok();
                }
                let answer = server.with_key(&key).send(&method, &path, example).ok();
                let content = operation["responses"]["200"]["content"].as_object().unwrap();
                let schema = &content.values().next().unwrap()["schema"];
                check(&answer, schema, &document).unwrap_or_else(|fault| panic!("{path}: {fault}"));
            }
        }
    }
    assert_eq!(fleet.scheduler.api.get("/openapi.json").ok(), document);
}

#[test]
fn openapi_json_is_what_the_routes_generate() {
    let generated = document::generate();
    if env::var_os("UPDATE_OPENAPI").is_some() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/common/api/openapi.json");
        fs::write(path, format!("{generated:#}\n")).unwrap();
    } else {
        let advice = "run: UPDATE_OPENAPI=1 cargo test --test fleet openapi_json";
        assert!(generated == description(), "openapi.json is out of date; {advice}");
    }
}
