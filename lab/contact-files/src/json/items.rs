//! One node or link in JSON, and lists of them that are never held whole.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, Error, IgnoredAny, SeqAccess, Visitor},
};

use crate::cells::undoubled;

#[derive(Deserialize)]
#[serde(expecting = "a node such as {\"id\": 1}")]
pub struct Node {
    pub id: Option<Id>,
    pub name: Option<Id>,
}

#[derive(Deserialize)]
#[serde(expecting = "a link such as {\"source\": 1, \"target\": 2}")]
pub struct Link {
    #[serde(alias = "from")]
    pub source: Id,
    #[serde(alias = "to")]
    pub target: Id,
    pub time: Option<IgnoredAny>,
    pub timestamp: Option<IgnoredAny>,
    pub start: Option<IgnoredAny>,
}

pub struct Id(pub String);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(IdVisitor).map(Self)
    }
}

struct IdVisitor;

impl Visitor<'_> for IdVisitor {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number or a string as an id")
    }

    fn visit_str<E>(self, id: &str) -> Result<String, E> {
        Ok(undoubled(id.trim()).into())
    }

    fn visit_u64<E>(self, id: u64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_i64<E>(self, id: i64) -> Result<String, E> {
        Ok(id.to_string())
    }

    fn visit_f64<E: Error>(self, id: f64) -> Result<String, E> {
        // Beyond this, different ids could round to the same number.
        match id.abs() < 9e15 {
            true => Ok(id.to_string()),
            false => Err(E::custom(format!("the id {id:e} is too large; put it in quotes"))),
        }
    }
}

/// Hands each item of a list to a function.
pub struct Each<'a, T>(pub &'a mut dyn FnMut(T) -> Result<(), String>);

impl<'de, T: Deserialize<'de>> DeserializeSeed<'de> for Each<'_, T> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_seq(self)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Each<'_, T> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.0(item).map_err(Error::custom)?;
        }
        Ok(())
    }
}
