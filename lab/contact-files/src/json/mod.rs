//! Reads a graph in node-link JSON, as NetworkX, d3 and meshnet-lab write it.

mod bounded;
mod items;

use std::{fmt, io::BufReader};

use rollcall_text::printable;
use serde::{
    Deserializer,
    de::{Error, IgnoredAny, MapAccess, Visitor},
};
use serde_json::error::Category;

use self::{
    bounded::Bounded,
    items::{Each, Link, Node},
};
use super::{
    error::Problem,
    limits, lines,
    records::{Form, Records},
    unpack::Text,
    words::{grouped, quoted},
};

/// Whether text that begins so is meant as JSON. A table may begin with `{guid}` or `[title]`.
pub fn begins(text: &str) -> bool {
    let lines = text.split(['\n', '\r']).skip_while(|line| lines::comment(line).is_some());
    let mut marks = lines.flat_map(str::chars).filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('{'), None | Some('"' | '\'' | '}' | '/')) | (Some('['), Some('{' | '[' | ']'))
    )
}

pub fn read(text: &mut Text) -> Result<Records, Problem> {
    let mut graph =
        Graph { records: Records::new(Form::Edges), nodes: Vec::new(), has_times: false };
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(Bounded::new(text)));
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

struct Graph {
    records: Records,
    /// They may come after the links, so they are matched at the end.
    nodes: Vec<NodeKey>,
    has_times: bool,
}

enum NodeKey {
    Id(u16),
    /// Without an id, links give the node's index, or else its name.
    Name(Option<String>),
}

impl<'de> Visitor<'de> for &mut Graph {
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
            false => Err(Error::custom("it has no \"links\" or \"edges\"; give node-link JSON")),
        }
    }
}

impl Graph {
    fn add_node(&mut self, node: Node) -> Result<(), String> {
        if self.nodes.len() == limits::AGENTS {
            let limit = grouped(limits::AGENTS as u64);
            return Err(format!("more nodes than the limit of {limit}; give a part of the graph"));
        }
        self.nodes.push(match node.id {
            Some(id) => NodeKey::Id(self.records.names.number(&id.0)?),
            // No agent's name is this long, and memory must stay bounded.
            None => NodeKey::Name(node.name.map(|name| name.0).filter(|name| name.len() < 256)),
        });
        Ok(())
    }

    fn add_link(&mut self, link: Link) -> Result<(), String> {
        self.has_times |= link.time.or(link.timestamp).or(link.start).is_some();
        let names = &mut self.records.names;
        let pair = [names.number(&link.source.0)?, names.number(&link.target.0)?];
        self.records.add_edge(pair)
    }

    fn finish(self) -> Result<Records, Problem> {
        let Self { mut records, nodes, has_times } = self;
        let names = &mut records.names;
        let by_index = nodes.iter().all(|node| matches!(node, NodeKey::Name(_)))
            && names.list.iter().all(|name| name.as_str().parse::<usize>().is_ok());
        let mut is_declared = vec![nodes.is_empty(); limits::AGENTS];
        for (index, node) in nodes.iter().enumerate() {
            let number = match node {
                NodeKey::Id(number) => *number,
                NodeKey::Name(_) if by_index => names.number(&index.to_string())?,
                NodeKey::Name(Some(name)) => names.number(name)?,
                NodeKey::Name(None) => {
                    return Err(format!("the node at index {index} has no \"id\"; add one").into());
                }
            };
            is_declared[usize::from(number)] = true;
            records.declared.push(number);
        }
        if let Some((name, _)) = names.list.iter().zip(is_declared).find(|(_, known)| !known) {
            let name = quoted(name.as_str());
            return Err(format!("a link leads to {name}, which is not in \"nodes\"; add it").into());
        }
        records.notes.push("node-link JSON".into());
        if by_index && !nodes.is_empty() {
            records.notes.push("nodes without ids named by their index".into());
        }
        if has_times {
            records.notes.push("times of links ignored".into());
        }
        Ok(records)
    }
}
