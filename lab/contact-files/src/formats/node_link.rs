//! A graph in node-link JSON, as NetworkX, d3, meshnet-lab and Freifunk's meshviewer write it.

use std::{fmt, io::BufReader};

use rollcall_text::printable;
use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::error::Category;

use super::{data_lines, refuse_columns};
use crate::{
    Options,
    error::{Problem, RowError},
    json_limits::Bounded,
    limits,
    records::Records,
    sheet::undoubled,
    unpack::{Text, Utf8},
    words::grouped,
};

/// A table may begin with `{guid}` or `[title]`.
pub fn fits(head: &str, _: &Options) -> bool {
    let mut marks = data_lines(head).flat_map(str::chars).filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('{'), None | Some('"' | '\'' | '}' | '/')) | (Some('['), Some('{' | '[' | ']'))
    )
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    refuse_columns("JSON", records.options)?;
    let mut graph = Graph { records, has_nodes: false, unnamed: Vec::new(), has_times: false };
    let mut json =
        serde_json::Deserializer::from_reader(BufReader::new(Bounded::new(Utf8::new(text))));
    json.deserialize_map(&mut graph).and_then(|()| json.end()).map_err(problem)?;
    graph.finish()
}

fn problem(error: serde_json::Error) -> Problem {
    let (line, column) = (error.line(), error.column());
    let text = error.to_string();
    let text = printable(text.trim_end_matches(&format!(" at line {line} column {column}")));
    let advice = match error.classify() {
        Category::Io => return text.into(),
        Category::Data => "",
        Category::Syntax | Category::Eof => "; give strict JSON, without comments",
    };
    Problem::at(line as u64, format!("near column {column}, {text}{advice}"))
}

struct Graph<'a, 'b> {
    records: &'a mut Records<'b>,
    has_nodes: bool,
    /// The `name` of each node that has no id. Links give its index, or else that name.
    unnamed: Vec<Option<String>>,
    has_times: bool,
}

impl<'de> Visitor<'de> for &mut Graph<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with \"nodes\" and \"links\"")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut has_links = false;
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "nodes" => map.next_value_seed(Each(&mut |node| self.add_node(node)))?,
                "links" | "edges" => {
                    has_links = true;
                    map.next_value_seed(Each(&mut |link| self.add_link(link)))?;
                }
                _ => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        match has_links {
            true => Ok(()),
            false => Err(Error::custom(
                "it has no \"links\" or \"edges\"; give node-link JSON, as from NetworkX's node_link_data",
            )),
        }
    }
}

impl Graph<'_, '_> {
    fn add_node(&mut self, node: Node) -> Result<(), RowError> {
        self.has_nodes = true;
        if let Some(Id(id)) = node.id.or(node.node_id) {
            return self.records.declare(&id).map(drop);
        } else if self.unnamed.len() == limits::AGENTS {
            let limit = grouped(limits::AGENTS as u64);
            return Err(
                format!("more nodes than the limit of {limit}; give a part of the graph").into()
            );
        }
        // No agent's name is this long, and memory must stay bounded.
        self.unnamed.push(node.name.map(|name| name.0).filter(|name| name.len() < 256));
        Ok(())
    }

    fn add_link(&mut self, link: Link) -> Result<(), RowError> {
        self.has_times |= link.time.or(link.timestamp).or(link.start).is_some();
        let quality = link.source_tq.0.zip(link.target_tq.0).map(|(there, back)| there.max(back));
        let weight = link.weight.0.or(link.value.0).or(quality);
        self.records.add_edge([&link.source.0, &link.target.0], weight)
    }

    fn finish(self) -> Result<(), Problem> {
        let Self { records, has_nodes, unnamed, has_times } = self;
        records.notes.push("node-link JSON".into());
        let by_index = records.names.list.iter().all(|name| name.as_str().parse::<usize>().is_ok());
        for (index, name) in unnamed.iter().enumerate() {
            let id = if by_index { Some(index.to_string()) } else { name.clone() };
            records.declare(&id.ok_or("a node has no \"id\"; add one")?)?;
        }
        if let Some(name) = records.undeclared().filter(|_| has_nodes) {
            return Err(format!("a link leads to {name}, which is not in \"nodes\"; add it").into());
        }
        if by_index && !unnamed.is_empty() {
            records.notes.push("nodes without ids named by their index".into());
        }
        records.notes.extend(has_times.then(|| "times of links ignored".into()));
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(expecting = "a node such as {\"id\": 1}")]
struct Node {
    id: Option<Id>,
    node_id: Option<Id>,
    name: Option<Id>,
}

#[derive(Deserialize)]
#[serde(expecting = "a link such as {\"source\": 1, \"target\": 2}")]
struct Link {
    #[serde(alias = "from")]
    source: Id,
    #[serde(alias = "to")]
    target: Id,
    time: Option<IgnoredAny>,
    timestamp: Option<IgnoredAny>,
    start: Option<IgnoredAny>,
    #[serde(default)]
    weight: Weight,
    #[serde(default)]
    value: Weight,
    /// A mesh's link quality in each direction.
    #[serde(default)]
    source_tq: Weight,
    #[serde(default)]
    target_tq: Weight,
}

/// None if the field holds anything but a number.
#[derive(Default)]
struct Weight(Option<f64>);

impl<'de> Deserialize<'de> for Weight {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(WeightVisitor).map(Self)
    }
}

/// Unlike a `Value`, it keeps nothing of a list or an object, which could have any size.
struct WeightVisitor;

impl<'de> Visitor<'de> for WeightVisitor {
    type Value = Option<f64>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a weight")
    }

    fn visit_f64<E>(self, weight: f64) -> Result<Self::Value, E> {
        Ok(Some(weight))
    }

    fn visit_u64<E>(self, weight: u64) -> Result<Self::Value, E> {
        Ok(Some(weight as f64))
    }

    fn visit_i64<E>(self, weight: i64) -> Result<Self::Value, E> {
        Ok(Some(weight as f64))
    }

    fn visit_str<E>(self, weight: &str) -> Result<Self::Value, E> {
        Ok(weight.parse().ok())
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(list).map(|_| None)
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_map(object).map(|_| None)
    }
}

struct Id(String);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(IdVisitor).map(Self)
    }
}

struct IdVisitor;

impl<'de> Visitor<'de> for IdVisitor {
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

    /// NetworkX writes a tuple as a list.
    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<String, A::Error> {
        let mut parts = Vec::new();
        while let Some(Id(part)) = list.next_element()? {
            parts.push(part);
            if parts.iter().map(|part| part.len() + 1).sum::<usize>() > 256 {
                return Err(Error::custom("a list is too long to be an id"));
            }
        }
        Ok(format!("({})", parts.join(", ")))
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
struct Each<'a, T>(&'a mut dyn FnMut(T) -> Result<(), RowError>);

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
            self.0(item).map_err(|error| Error::custom(error.into_text()))?;
        }
        Ok(())
    }
}
