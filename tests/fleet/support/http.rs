//! A client for the HTTP routes of a scheduler or an agent.

use serde_json::Value;
use ureq::{Agent, http::Request};

use super::{DEADLINE, parse};

#[derive(Clone)]
pub struct Api {
    pub url: String,
    key: Option<String>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: Value,
}

impl Api {
    /// A client that sends no key.
    pub fn new(url: &str) -> Self {
        Self { url: url.into(), key: None }
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { url: self.url.clone(), key: Some(key.trim().into()) }
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, String::new())
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Reply {
        self.send("POST", path, body.to_string())
    }

    pub fn send(&self, method: &str, path: &str, body: String) -> Reply {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.url))
            .header("Content-Type", "application/json");
        if let Some(key) = &self.key {
            request = request.header("Authorization", format!("Bearer {key}"));
        }
        let config = Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .timeout_global(Some(DEADLINE));
        let mut response = config.build().new_agent().run(request.body(body).unwrap()).unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        let is_text = response.body().mime_type().is_some_and(|kind| kind.starts_with("text/"));
        let body = if is_text { text.into() } else { parse(&text) };
        Reply { status: response.status().as_u16(), body }
    }
}

impl Reply {
    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    #[track_caller]
    pub fn is_error(&self, status: u16, words: &str) {
        assert_eq!(self.status, status, "{}", self.body);
        let error = self.body["error"].as_str();
        assert!(error.is_some_and(|error| error.contains(words)), "no {words:?} in {}", self.body);
    }
}
