//! Formats that have a name: those that are read, and those that are refused by it.

use crate::{assert_refused, links, read, read_as};

#[test]
fn matrix_market() {
    for text in [
        "%%MatrixMarket matrix coordinate pattern symmetric\n% a path\n3 3 2\n2 1\n3 2\n",
        "%MatrixMarket matrix coordinate real general\n3 3 4\n1 2 .5\n2 1 .5\n3 2 -1\n1 3 0\n",
        "%%MatrixMarket matrix coordinate complex hermitian\n3 3 2\n2 1 0 1\n3 2 1 0\n",
    ] {
        assert_eq!(links(&read(text)), "1-2 2-3", "{text}");
    }
    for (rest, complaint) in [
        ("coordinate pattern general\n3 3 3\n1 2\n2 3", "it has 2 links, and its size says 3"),
        ("coordinate pattern general\n2 3 2\n1 2\n2 3", "is not square"),
        ("coordinate pattern general\n3 3 2\n1 2\n2 4", "line 4: \"2 4\" is no entry of 3 rows"),
        ("coordinate pattern general\n4 4 2\n1 2\n2 3", "sizes 3, 1"),
        ("array real general\n2 2\n0\n1\n1\n0", "dense"),
    ] {
        assert_refused("", format!("%%MatrixMarket matrix {rest}"), complaint);
    }
}

fn graphml(keys: &str, edges: &str) -> String {
    format!(
        "<?xml version='1.0' encoding='utf-8'?>\n<graphml xmlns='http://graphml.graphdrawing.org/xmlns'>{keys}\
         <graph edgedefault='directed'><node id='a&amp;b'/><node id='c'><data key='w'>0</data></node>\
         {edges}<node id='d'/></graph></graphml>"
    )
}

#[test]
fn graphml_with_and_without_weights() {
    let path = "<edge source='c' target='a&amp;b'/><edge source='c' target='d'/>";
    assert_eq!(links(&read(graphml("", path))), "a&b-c c-d");
    let weighted = "<edge source='c' target='a&amp;b'><data key='w'>2</data></edge><edge source='a&amp;b' target='d'/>\
                    <edge source='c' target='d'><data key='w'> 1 </data><data key='x'>0</data></edge>";
    let key = "<key id='w' for='edge' attr.name='weight'><default>0</default></key>";
    assert_eq!(links(&read(graphml(key, weighted))), "a&b-c c-d");

    let whole = graphml("", path);
    for (text, complaint) in [
        (whole[..whole.len() - 18].into(), "damaged or cut short"),
        (graphml("", "<edge source='c' target='e'/>"), "an edge leads to \"e\""),
        (graphml("", "<edge source='c'/>"), "a tag has no target"),
        (graphml("", "<node id='g'><graph/></node>"), "groups of nodes"),
        (graphml("", &"<a>".repeat(200)), "the limit of 100 levels"),
        (graphml("", &"x".repeat(2 << 20)), "the limit of 1 MiB"),
    ] {
        assert_refused("", text, complaint);
    }
}

#[test]
fn meshviewer() {
    let text = r#"{"timestamp":"2024-01-01T00:00:00+0000","nodes":[{"node_id":"c0"},{"node_id":"a0"},{"node_id":"b0"}],
        "links":[{"source":"a0","target":"b0","source_tq":0,"target_tq":0.5},{"source":"b0","target":"c0"},
                 {"source":"a0","target":"c0","source_tq":0,"target_tq":0}]}"#;
    assert_eq!(links(&read(text)), "a0-b0 b0-c0");
}

#[test]
fn haggle() {
    let text = "1\t2\t100\t130\t1\t0\n1\t2\t200\t200\t2\t70\n1\t17\t150\t160\t1\t0\n2\t1\t120\t140\t1\t0\n";
    let (all, motes) = (read(text), read_as("--only=1,2", text));
    assert!(all.contacts.names.len() == 3 && all.warnings[0].contains("--only"), "{all:?}");
    assert_eq!((links(&motes), motes.warnings), ("1-2@0..40000 1-2@100000..100000".into(), vec![]));
}

#[test]
fn others_are_refused_with_a_way_to_convert_them() {
    for (text, complaint) in [
        (
            "<?xml version='1.0'?>\n<gexf version='1.2'></gexf>",
            "GEXF, which rollcall does not read; convert it in Python with networkx.write_graphml(networkx.read_gexf(",
        ),
        ("// a ring\nstrict graph G {\n a -- b;\n}", "Graphviz DOT"),
        ("digraph{a -> b}", "Graphviz DOT"),
        ("Creator \"igraph\"\ngraph\n[\n node [ id 1 ]\n]", "GML"),
        ("*Vertices 2\n1 \"a\"\n2 \"b\"\n*Edges\n1 2", "Pajek"),
        ("$node_(0) set X_ 1.0\n$node_(0) set Y_ 2.0", "ns-2 movement"),
        ("<?xml version='1.0'?><gpx></gpx>", "GPX"),
        (r#"{"type":"FeatureCollection","features":[]}"#, "GeoJSON"),
        ("<!DOCTYPE html>\n<html>", "a web page"),
        (",x,y,z\nx,0,1,0\ny,1,0,1\nz,0,1,0", "adjacency matrix"),
        ("1 2 3 4\n2 3\n3 4 5\n4 5\n5", "adjacency list"),
        ("#-c\n# GMT Fri Mar  1 08:00:00 2024\n# \n0 2\n1 {}\n2 {}", "adjacency list"),
        ("0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0", "adjacency matrix"),
    ] {
        assert_refused("", text, complaint);
    }
    for text in ["graph tree {}\ntree leaf {}", "<from> <to>\ngraph tree\ntree leaf"] {
        assert_eq!(links(&read(text)), "graph-tree leaf-tree");
    }
}
