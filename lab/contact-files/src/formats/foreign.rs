//! Formats that are not read. Each is refused by its name, since it would pass for a bad table.

use super::data_lines;
use crate::{Options, error::Problem, records::Records, unpack::Text};

pub fn fits(head: &str, _: &Options) -> bool {
    recognise(head).is_some()
}

pub fn refuse(text: &mut Text, _: &mut Records) -> Result<(), Problem> {
    let (format, advice) = recognise(text.peek()).unwrap_or_default();
    Err(format!("it is {format}, which rollcall does not read; {advice}").into())
}

/// The format's name, and how to convert it.
fn recognise(head: &str) -> Option<(&'static str, String)> {
    let lines = Vec::from_iter(data_lines(head).take(3));
    let (first, start) = (*lines.first()?, lines.join(" ").to_ascii_lowercase());
    let words = Vec::from_iter(start.split_whitespace());
    // A table's header may be `<from> <to>`.
    let is_markup =
        first.starts_with('<') && ["<?", "<!", "</", "/>"].iter().any(|mark| head.contains(mark));
    let has_tag = |tag: &str| is_markup && head.to_ascii_lowercase().contains(tag);
    let with_networkx = |reader: &str| {
        format!("convert it in Python with networkx.write_graphml(networkx.{reader}(IN), OUT)")
    };
    let as_positions = |way: &str| format!("{way}, and give that with --range");
    let opens_graph = |words: &[&str], bracket: char| {
        let opening = words.iter().take(4).any(|word| word.contains(bracket));
        let keyword = words.first().and_then(|word| word.split(bracket).next());
        opening && matches!(keyword, Some("graph" | "digraph" | "strict"))
    };
    let gml_graph = words.iter().position(|word| word.starts_with("graph"));
    let gml_graph = gml_graph.filter(|&at| at == 0 || matches!(words[0], "creator" | "version"));
    Some(if has_tag("<gexf") {
        ("GEXF", with_networkx("read_gexf"))
    } else if has_tag("<gpx") || has_tag("<kml") {
        (
            "GPX or KML",
            as_positions("export a table of time,id,lat,lon, as with gpsbabel -o unicsv"),
        )
    } else if has_tag("<html") {
        ("a web page", "download the raw file".into())
    } else if is_markup {
        ("XML other than GraphML", "export it as CSV".into())
    } else if opens_graph(&words, '{') && (head.contains("--") || head.contains("->")) {
        ("Graphviz DOT", with_networkx("nx_pydot.read_dot"))
    } else if gml_graph.is_some_and(|at| opens_graph(&words[at..], '[')) {
        ("GML", with_networkx("read_gml"))
    } else if start.starts_with("*vertices") || start.starts_with("*network") {
        ("a Pajek network", with_networkx("read_pajek"))
    } else if start.starts_with(">>graph6<<") {
        ("graph6", with_networkx("read_graph6"))
    } else if head.lines().nth(1).is_some_and(|line| line.starts_with("# GMT "))
        && head.starts_with('#')
    {
        (
            "NetworkX's adjacency list",
            with_networkx("read_adjlist") + ", or with read_multiline_adjlist",
        )
    } else if start.starts_with("$node_(") || start.starts_with("$ns_ ") {
        let way =
            "convert it to a table of time,id,x,y, or export the scenario for the ONE simulator";
        ("ns-2 movement", as_positions(way))
    } else if start.starts_with('{') && head.contains("\"FeatureCollection\"") {
        ("GeoJSON", as_positions("convert it with ogr2ogr -f CSV -lco GEOMETRY=AS_XY"))
    } else if start.starts_with("version https://git-lfs") {
        ("a pointer of Git LFS", "fetch the file itself with git lfs pull".into())
    } else {
        return None;
    })
}
