//! Generates the OpenAPI document from the routes.

use serde_json::{Value, json};

use super::{
    routes::{self, Route},
    schemas::Schemas,
};

pub fn generate() -> Value {
    let mut schemas = Schemas::new();
    let mut paths = json!({});
    for route in routes::read() {
        paths[&route.path][&route.method] = operation(&route, &mut schemas);
    }
    let problem = json!({"application/json": {"schema": schemas.answer("Problem")}});
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "rollcall",
            "version": "1",
            "description": "Later versions may add fields and routes, and remove none.",
        },
        "tags": [
            {"name": "fleet", "description": "Served by the scheduler, and without one by every agent"},
            {"name": "agent", "description": "Served by every agent that has --http"},
        ],
        "paths": paths,
        "components": {
            "securitySchemes": {
                "operator": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "The text of operator.key, or a ticket",
                },
                "token": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "What `rollcall token` prints",
                },
            },
            "responses": {"Problem": {"description": "Refused or failed", "content": problem}},
            "schemas": schemas.into_components(),
        },
    })
}

/// The summary is the first paragraph of the handler's doc comment.
fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let summary = route.doc.split("\n\n").next().unwrap().replace('\n', " ");
    let mut operation =
        json!({"tags": route.tags, "summary": summary, "security": security(&summary)});
    let parameters = parameters(route, schemas);
    if !parameters.is_empty() {
        operation["parameters"] = parameters.into();
    }
    if let Some(name) = route.type_in("Body") {
        let (schema, example) = schemas.body(name);
        let content = json!({"application/json": {"schema": schema, "example": example}});
        operation["requestBody"] = json!({"required": true, "content": content});
    }
    let content = match route.type_in("Json") {
        Some(name) => json!({"application/json": {"schema": schemas.answer(name)}}),
        None => json!({"text/plain": {"schema": {"type": "string"}}}),
    };
    let responses = &mut operation["responses"];
    responses["200"] = json!({"description": "Done", "content": content});
    if route.path == "/v1/leader" {
        responses["503"] = json!({"description": "It does not"});
    }
    responses["default"] = json!({"$ref": "#/components/responses/Problem"});
    operation
}

/// A route needs the operator's key unless its summary ends by saying otherwise.
fn security(summary: &str) -> Value {
    if summary.ends_with("Needs no key.") {
        json!([])
    } else if summary.ends_with("Needs no key from loopback.") {
        json!([{}, {"operator": []}])
    } else if summary.ends_with("A token opens it, and from loopback it needs none.") {
        json!([{}, {"operator": []}, {"token": []}])
    } else {
        json!([{"operator": []}])
    }
}

fn parameters(route: &Route, schemas: &mut Schemas) -> Vec<Value> {
    let in_path =
        |name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}});
    let mut parameters = Vec::from_iter(route.path_parameters().map(in_path));
    let Some(query) = route.type_in("Query") else { return parameters };
    let query = schemas.query(query);
    assert!(query.get("required").is_none(), "earlier clients send no new parameter");
    for (name, mut schema) in query["properties"].as_object().unwrap().clone() {
        let description = schema.as_object_mut().unwrap().shift_remove("description");
        let description = description.unwrap_or_else(|| panic!("{name} needs a doc comment"));
        parameters.push(
            json!({"name": name, "in": "query", "description": description, "schema": schema}),
        );
    }
    parameters
}
