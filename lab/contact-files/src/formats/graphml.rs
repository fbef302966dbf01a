//! GraphML, as NetworkX, igraph, Gephi and yEd write it.

use std::io::{BufReader, Read};

use quick_xml::{
    Reader, XmlVersion,
    events::{BytesStart, Event},
};
use rollcall_text::printable;

use super::refuse_columns;
use crate::{
    Options,
    error::{Problem, RowError},
    limits,
    records::Records,
    time,
    unpack::{Text, Utf8},
};

pub fn fits(head: &str, _: &Options) -> bool {
    head.trim_start().starts_with('<') && head.contains("<graphml")
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    refuse_columns("GraphML", records.options)?;
    records.notes.push("GraphML".into());
    // The parser would buffer a tag or a text of any length, so it gets an allowance for each.
    let mut xml = Reader::from_reader(BufReader::new(Utf8::new(text)).take(0));
    xml.config_mut().expand_empty_elements = true;
    let (mut graph, mut buffer) = (Graph::default(), Vec::new());
    loop {
        xml.get_mut().set_limit(limits::VALUE_BYTES as u64);
        buffer.clear();
        let outcome = match xml.read_event_into(&mut buffer) {
            _ if xml.get_ref().limit() == 0 => {
                let limit = limits::VALUE_BYTES >> 20;
                Err(format!("a value is longer than the limit of {limit} MiB; remove it").into())
            }
            Ok(Event::Start(tag)) => graph.open(&tag, records),
            Ok(Event::Text(text)) => {
                graph.text(&text);
                Ok(())
            }
            Ok(Event::End(tag)) => graph.close(tag.local_name().as_ref(), records),
            Ok(Event::Eof) => return graph.finish(records),
            Ok(_) => Ok(()),
            Err(error) => Err(damaged(error)),
        };
        let located =
            |error: RowError| format!("near byte {}, {}", xml.buffer_position(), error.into_text());
        outcome.map_err(located)?;
    }
}

#[derive(Default)]
struct Graph {
    depth: usize,
    graphs: usize,
    /// The id of the key that edges call `weight`, and the weight of those that have none.
    weight_key: Option<String>,
    usual_weight: Option<f64>,
    has_times: bool,
    /// The ends of the edge that is open.
    edge: Option<[String; 2]>,
    /// Whether the element that is open holds a weight, and the last weight read.
    is_in_weight: bool,
    weight: Option<f64>,
}

impl Graph {
    fn open(&mut self, tag: &BytesStart, records: &mut Records) -> Result<(), RowError> {
        self.depth += 1;
        if self.depth > limits::DEPTH {
            return Err(
                format!("it nests deeper than the limit of {} levels", limits::DEPTH).into()
            );
        }
        let attribute = |name: &str| {
            let Some(found) = tag.try_get_attribute(name).map_err(damaged)? else {
                return Ok(None);
            };
            let value = found.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)?;
            Ok::<_, RowError>(Some(value.trim().to_owned()))
        };
        let id = |name: &str| {
            attribute(name)?.ok_or_else(|| RowError::Bad(format!("a tag has no {name}; add one")))
        };
        match tag.local_name().as_ref() {
            "key" if attribute("for")?.is_none_or(|owner| owner == "edge" || owner == "all") => {
                let name = attribute("attr.name")?.unwrap_or_default().to_lowercase();
                self.has_times |= matches!(&*name, "time" | "timestamp" | "start");
                self.is_in_weight = name == "weight";
                if self.is_in_weight {
                    self.weight_key = attribute("id")?;
                }
            }
            "graph" if self.graphs > 0 => {
                return Err(RowError::Bad(
                    "it holds several graphs, or groups of nodes; save one plain graph".into(),
                ));
            }
            "graph" => self.graphs += 1,
            "node" => _ = records.declare(&id("id")?)?,
            "edge" => (self.edge, self.weight) = (Some([id("source")?, id("target")?]), None),
            "data" => {
                self.is_in_weight = self.edge.is_some() && attribute("key")? == self.weight_key
            }
            "hyperedge" => {
                return Err(RowError::Bad("it has a hyperedge; give edges of two nodes".into()));
            }
            _ => {}
        }
        Ok(())
    }

    fn text(&mut self, text: &str) {
        if self.is_in_weight {
            self.weight = time::number(text.trim()).or(self.weight);
        }
    }

    fn close(&mut self, name: &str, records: &mut Records) -> Result<(), RowError> {
        self.depth = self.depth.saturating_sub(1);
        match name {
            "key" if self.is_in_weight => {
                (self.usual_weight, self.is_in_weight) = (self.weight, false)
            }
            "data" => self.is_in_weight = false,
            "edge" => {
                if let Some([a, b]) = self.edge.take() {
                    records.add_edge([&a, &b], self.weight.or(self.usual_weight))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(self, records: &mut Records) -> Result<(), Problem> {
        if self.depth > 0 {
            return Err(damaged("it ends inside a tag").into());
        } else if let Some(name) = records.undeclared() {
            return Err(format!("an edge leads to {name}, which is no node; add it").into());
        }
        records.notes.extend(self.has_times.then(|| "times of links ignored".into()));
        Ok(())
    }
}

fn damaged(error: impl ToString) -> RowError {
    let error = printable(&error.to_string());
    RowError::Fatal(format!("its XML is damaged or cut short ({error}); export it again"))
}
