//! The JSON Schemas of the types that the routes name, by schemars.

use rollcall_api::{
    ContactsView, Events, EventsQuery, FleetEvents, HandOverRequest, HandedOver, HistoryQuery,
    HistoryReport, Impair, Impaired, Injected, Injection, Priority, Status, StatusQuery, Steer,
    Ticket, Yield, Yielded,
    plan::{PlanOrder, PlanReplies},
};
use rollcall_daemon::{Leadership, Members, MembersWait, OwnStanding, Wait};
use rollcall_net::http::{Health, Problem};
use rollcall_proto::StateDump;
use schemars::{
    JsonSchema, Schema, SchemaGenerator,
    generate::SchemaSettings,
    transform::{RecursiveTransform, Transform},
};
use serde_json::{Map, Value, json};

/// A field with a default is optional in a request but always present in an answer, so each
/// direction has its own generator.
pub struct Schemas {
    requests: SchemaGenerator,
    answers: SchemaGenerator,
}

impl Schemas {
    pub fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|settings| settings.definitions_path = "/components/schemas".into());
        Self {
            requests: settings.clone().for_deserialize().into_generator(),
            answers: settings.for_serialize().into_generator(),
        }
    }

    /// The schema of a query's struct itself, and not a reference to it.
    pub fn query(&mut self, name: &str) -> Value {
        tidy(match name {
            "StatusQuery" => StatusQuery::json_schema(&mut self.requests),
            "HistoryQuery" => HistoryQuery::json_schema(&mut self.requests),
            "EventsQuery" => EventsQuery::json_schema(&mut self.requests),
            "Wait" => Wait::json_schema(&mut self.requests),
            "MembersWait" => MembersWait::json_schema(&mut self.requests),
            _ => panic!("add the query {name} here"),
        })
    }

    /// The schema of a request's body, and an example that the tests send.
    pub fn body(&mut self, name: &str) -> (Value, Value) {
        let requests = &mut self.requests;
        let (schema, example) = match name {
            "Injection" => (
                requests.subschema_for::<Injection>(),
                json!({"fault": "random", "targets": {"count": 2}, "wait": 60}),
            ),
            "Impair" => {
                (requests.subschema_for::<Impair>(), json!({"delay_ms": 1, "seconds": 0.5}))
            }
            "Steer" => {
                (requests.subschema_for::<Steer>(), json!({"paused": false, "rate": "default"}))
            }
            "HandOverRequest" => (requests.subschema_for::<HandOverRequest>(), json!({})),
            "PlanOrder" => {
                (requests.subschema_for::<PlanOrder>(), json!({"request": "\"report\""}))
            }
            "Yield" => (requests.subschema_for::<Yield>(), json!({})),
            "Priority" => (requests.subschema_for::<Priority>(), json!({"priority": 100})),
            _ => panic!("add the body {name} here, with an example"),
        };
        (tidy(schema), example)
    }

    pub fn answer(&mut self, name: &str) -> Value {
        macro_rules! one_of {
            ($($answer:ty),*) => {
                match name {
                    $(stringify!($answer) => self.answers.subschema_for::<$answer>(),)*
                    _ => panic!("add the answer {name} here"),
                }
            };
        }
        tidy(one_of! {
            Status, HistoryReport, Option<ContactsView>, Injected, Impaired, HandedOver, StateDump,
            Ticket, Health, Problem, OwnStanding, Members, Priority, Leadership, Events, FleetEvents,
            Yielded, PlanReplies
        })
    }

    /// Every schema that the others refer to, by name.
    pub fn into_components(mut self) -> Map<String, Value> {
        let mut named = self.requests.take_definitions(false);
        named.extend(self.answers.take_definitions(false));
        for schema in named.values_mut() {
            *schema = tidy(schema.take().try_into().unwrap());
        }
        // The released description allows null for this one optional field.
        named["HandOver"]["properties"]["to"]["type"] = json!(["string", "null"]);
        // `Pair` is an alias, so schemars never sees that name.
        let mut pair = tidy(self.answers.subschema_for::<rollcall_contacts::Pair>());
        for list in ["edges", "recent"] {
            let items = &mut named["ContactsView"]["properties"][list]["items"];
            assert_eq!(*items, pair);
            *items = json!({"$ref": "#/components/schemas/Pair"});
        }
        pair["description"] = "Two places in `agents`.".into();
        named.insert("Pair".into(), pair);
        named.sort_keys();
        named
    }
}

/// Brings a schema into the plain forms that generators of clients handle best.
fn tidy(mut schema: Schema) -> Value {
    RecursiveTransform(|schema: &mut Schema| {
        let Some(schema) = schema.as_object_mut() else { return };
        // Formats such as `uint16` are not OpenAPI's, and later versions may add fields.
        schema.shift_remove("format");
        schema.retain(|key, value| key != "additionalProperties" || *value != false);
        // Most defaults only serve to read an older release's answers.
        schema.shift_remove("default");
        drop_null_from_optional_fields(schema);
        // The choices of our untagged enums and options never overlap.
        if let Some(choices) = schema.shift_remove("anyOf") {
            schema.insert("oneOf".into(), choices);
        }
        if let Some(Value::String(text)) = schema.get_mut("description") {
            *text = text.replace('\n', " ").replace("None ", "Null ");
        }
        join_words(schema);
        join_tagged_variants(schema);
        if let Some(word) = schema.shift_remove("const") {
            schema.insert("enum".into(), json!([word]));
        }
    })
    .transform(&mut schema);
    schema.into()
}

/// A field that may be left out is left out, and is not null.
fn drop_null_from_optional_fields(schema: &mut Map<String, Value>) {
    let required = schema.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
    let Some(Value::Object(fields)) = schema.get_mut("properties") else { return };
    for (name, field) in fields {
        let Some(field) = field.as_object_mut() else { continue };
        if required.contains(&json!(name)) {
            continue;
        }
        if let Some(Value::Array(kinds)) = field.get("type") {
            assert_eq!(kinds[1..], ["null"], "{name}");
            field["type"] = kinds[0].clone();
        } else if field.get("anyOf").is_some_and(|choices| choices[1]["type"] == "null") {
            let choices = field.shift_remove("anyOf").unwrap();
            let outer = std::mem::replace(field, choices[0].as_object().unwrap().clone());
            field.extend(outer);
        }
    }
}

/// Makes one `enum` of a choice of words. schemars lists a word apart if it has a doc comment.
fn join_words(schema: &mut Map<String, Value>) {
    let Some(Value::Array(choices)) = schema.get("oneOf") else { return };
    let mut words = Vec::new();
    for choice in choices {
        match (choice.get("const"), choice["enum"].as_array()) {
            (Some(word), _) => words.push(word.clone()),
            (_, Some(several)) => words.extend_from_slice(several),
            _ => return,
        }
    }
    schema.shift_remove("oneOf");
    schema.insert("type".into(), "string".into());
    schema.insert("enum".into(), words.into());
}

/// Makes one object of an enum with `#[serde(tag)]`: the tag, and any variant's fields as optional.
fn join_tagged_variants(schema: &mut Map<String, Value>) {
    let Some(Value::Array(variants)) = schema.get("oneOf").cloned() else { return };
    let Some(first) = variants[0]["properties"].as_object() else { return };
    let Some(tag) = first.keys().find(|&key| first[key].get("const").is_some()) else { return };
    let words = Vec::from_iter(variants.iter().map(|it| &it["properties"][tag]["const"]));

    schema.shift_remove("oneOf");
    schema.insert("type".into(), "object".into());
    schema.entry("required").or_insert(json!([])).as_array_mut().unwrap().push(json!(tag));
    let fields = schema.entry("properties").or_insert(json!({})).as_object_mut().unwrap();
    for variant in &variants {
        fields.extend(variant["properties"].as_object().unwrap().clone());
    }
    fields[tag] = json!({"type": "string", "enum": words});
}
