//! Reads the routes from the source, since axum cannot list a router's.
//!
//! It relies on rustfmt's layout, and panics at a route that it cannot read.

use std::{fs, path::Path};

/// The files that have routes, each with the tag that says who serves them.
const SOURCES: [(&str, &str); 4] = [
    ("common/api/src/routes.rs", "fleet"),
    ("daemon/src/http.rs", "agent"),
    ("daemon/src/metrics.rs", "agent"),
    ("daemon/src/plan/http.rs", "agent"),
];

pub struct Route {
    pub path: String,
    pub method: String,
    pub tags: Vec<&'static str>,
    /// The handler's doc comment.
    pub doc: String,
    signature: String,
}

impl Route {
    /// The `T` of `wrapper<T>` in the handler's signature.
    pub fn type_in(&self, wrapper: &str) -> Option<&str> {
        let (_, rest) = self.signature.split_once(&format!("{wrapper}<"))?;
        let mut depth = 1;
        let end = rest.find(|c| {
            depth += i32::from(c == '<') - i32::from(c == '>');
            depth == 0
        })?;
        Some(&rest[..end])
    }

    pub fn path_parameters(&self) -> impl Iterator<Item = &str> {
        self.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
    }
}

/// A route that several files have is described by the first of its handlers.
pub fn read() -> Vec<Route> {
    let mut routes: Vec<Route> = Vec::new();
    for (file, tag) in SOURCES {
        let source = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(file)).unwrap();
        for call in source.split(".route(").skip(1) {
            let (path, method, handler) = parse_call(call).unwrap_or_else(|| {
                panic!("{file}: write each route as `.route(\"/path\", method(handler))`")
            });
            if let Some(known) = routes.iter_mut().find(|it| it.path == path && it.method == method)
            {
                known.tags.push(tag);
                continue;
            }
            let (doc, signature) = find_handler(&source, handler)
                .unwrap_or_else(|| panic!("{file}: {path} needs an `async fn` with a doc comment"));
            let (path, method) = (path.into(), method.into());
            routes.push(Route { path, method, tags: vec![tag], doc, signature });
        }
    }
    routes
}

/// The path, method and handler in what follows `.route(`.
fn parse_call(call: &str) -> Option<(&str, &str, &str)> {
    let (path, rest) = call.strip_prefix('"')?.split_once("\", ")?;
    let (method, rest) = rest.split_once('(')?;
    let (handler, rest) = rest.lines().next()?.split_once(')')?;
    let chains = |method: &&str| rest.contains(&format!(".{method}("));
    let has_another_method = ["get", "post", "put", "patch", "delete"].iter().any(chains);
    (!has_another_method).then_some((path, method, handler))
}

/// The doc comment and the signature of the function `name`.
fn find_handler(source: &str, name: &str) -> Option<(String, String)> {
    let (above, rest) = source.split_once(&format!("\nasync fn {name}("))?;
    let mut doc = Vec::from_iter(above.lines().rev().map_while(|line| line.strip_prefix("///")));
    doc.reverse();
    let doc = Vec::from_iter(doc.into_iter().map(str::trim)).join("\n");
    let (signature, _) = rest.split_once(" {\n")?;
    (!doc.is_empty()).then(|| (doc, signature.into()))
}
