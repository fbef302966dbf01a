//! The files of the live page, and the API's description. They hold nothing about any fleet.

use axum::{Router, http::header, routing::get};

const SCRIPT: &str = "text/javascript; charset=utf-8";

const FILES: [(&str, &str, &str); 10] = [
    ("/", "text/html; charset=utf-8", include_str!("../page/index.html")),
    ("/page.css", "text/css; charset=utf-8", include_str!("../page/page.css")),
    ("/page.js", SCRIPT, include_str!("../page/page.js")),
    ("/api.js", SCRIPT, include_str!("../page/api.js")),
    ("/caption.js", SCRIPT, include_str!("../page/caption.js")),
    ("/layout.js", SCRIPT, include_str!("../page/layout.js")),
    ("/map.js", SCRIPT, include_str!("../page/map.js")),
    ("/tiles.js", SCRIPT, include_str!("../page/tiles.js")),
    ("/timeline.js", SCRIPT, include_str!("../page/timeline.js")),
    ("/openapi.json", "application/json", include_str!("../openapi.json")),
];

/// Nothing is loaded from elsewhere, and no other site may frame the page to borrow its clicks.
const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub fn routes() -> Router {
    FILES.into_iter().fold(Router::new(), |routes, (path, kind, contents)| {
        let headers = [
            (header::CONTENT_TYPE, kind),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        routes.route(path, get((headers, contents)))
    })
}
