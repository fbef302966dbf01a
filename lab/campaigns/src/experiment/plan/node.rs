//! TOML in which each value knows its line, so that a refusal can name it.

use std::fmt::Display;

use rollcall_text::printable;
use serde_json::Value;
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

#[derive(Clone, Debug, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct PlanError {
    pub line: usize,
    pub problem: String,
}

pub type Result<T> = std::result::Result<T, PlanError>;

#[derive(Clone, Debug)]
pub struct Node {
    pub line: usize,
    /// What it stands under. The items of a list have the list's.
    pub key: String,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub enum Content {
    /// Numbers are text too, since `n = "8"` can only mean what `n = 8` does.
    Text(String),
    List(Vec<Node>),
    /// In the order of their keys.
    Table(Vec<Node>),
}

/// A table whose keys are all known.
pub struct Fields<'a> {
    pub table: &'a Node,
    nodes: &'a [Node],
}

impl Node {
    pub fn parse(text: &str) -> Result<Self> {
        let line_of = |at: usize| 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        let table = DeTable::parse(text).map_err(|error| PlanError {
            line: line_of(error.span().map_or(0, |span| span.start)),
            problem: format!(
                "{}; write key = \"value\", as in duration = \"10min\"",
                printable(error.message())
            ),
        })?;
        let root = Spanned::new(0..0, DeValue::Table(table.into_inner()));
        Self::of("the plan", &root, &line_of)
    }

    fn of(key: &str, value: &Spanned<DeValue>, line_of: &impl Fn(usize) -> usize) -> Result<Self> {
        let content = match value.get_ref() {
            DeValue::String(text) => Content::Text(text.trim().into()),
            DeValue::Integer(number) => {
                let parsed = i128::from_str_radix(number.as_str(), number.radix());
                Content::Text(parsed.map_or_else(|_| number.as_str().into(), |it| it.to_string()))
            }
            DeValue::Float(number) => Content::Text(number.as_str().into()),
            DeValue::Boolean(truth) => Content::Text(truth.to_string()),
            DeValue::Datetime(time) => Content::Text(time.to_string()),
            DeValue::Array(items) => Content::List(
                items.iter().map(|it| Self::of(key, it, line_of)).collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let entry = |(key, value): (&Spanned<_>, _)| {
                    let key: &std::borrow::Cow<str> = key.get_ref();
                    Self::of(key, value, line_of)
                };
                Content::Table(table.iter().map(entry).collect::<Result<_>>()?)
            }
        };
        let node = Self { line: line_of(value.span().start), key: key.into(), content };
        match &node.content {
            // Only a comment may be in a legacy code page. To guess at a name could change it.
            Content::Text(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                Err(node.error("has a character that is not UTF-8; save the file as UTF-8"))
            }
            _ => Ok(node),
        }
    }

    /// The `problem` goes on from the node's key.
    pub fn error(&self, problem: impl Display) -> PlanError {
        PlanError { line: self.line, problem: printable(&format!("{} {problem}", self.key)) }
    }

    pub fn text(&self) -> Result<&str> {
        match &self.content {
            Content::Text(text) => Ok(text),
            _ => Err(self.error("takes one value, and no list or table")),
        }
    }

    /// `read` says what would be right.
    pub fn read<T, E: Display>(
        &self,
        read: impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<T> {
        let text = self.text()?;
        read(text).map_err(|advice| self.error(format_args!("is {text:?}: {advice}")))
    }

    /// A single value is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn entries(&self) -> Result<&[Self]> {
        match &self.content {
            Content::Table(nodes) => Ok(nodes),
            _ => {
                Err(self
                    .error(format_args!("must be a table; write {} = {{ key = value }}", self.key)))
            }
        }
    }

    pub fn fields(&self, known: &[&str]) -> Result<Fields<'_>> {
        let nodes = self.entries()?;
        match nodes.iter().find(|node| !known.contains(&node.key.as_str())) {
            Some(node) => Err(node.error(format_args!(
                "is no key of {}, which has {}",
                self.key,
                known.join(", ")
            ))),
            None => Ok(Fields { table: self, nodes }),
        }
    }

    pub fn to_json(&self) -> Value {
        match &self.content {
            Content::Text(text) => text.as_str().into(),
            Content::List(items) => items.iter().map(Self::to_json).collect(),
            Content::Table(nodes) => {
                nodes.iter().map(|it| (it.key.clone(), it.to_json())).collect()
            }
        }
    }
}

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.nodes.iter().find(|node| node.key == key)
    }

    pub fn read<T, E: Display>(
        &self,
        key: &str,
        read: impl Fn(&str) -> std::result::Result<T, E>,
    ) -> Result<Option<T>> {
        self.get(key).map(|node| node.read(read)).transpose()
    }

    /// The one of these keys that it has, if any.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<&'a Node>> {
        let mut given = self.nodes.iter().filter(|node| keys.contains(&node.key.as_str()));
        match (given.next(), given.next()) {
            (Some(one), Some(other)) => Err(other.error(format_args!(
                "and {} do not go together; keep one, or begin another [[event]]",
                one.key
            ))),
            (one, _) => Ok(one),
        }
    }
}
