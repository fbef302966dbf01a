use super::{
    tree::{Edge, Tree},
    *,
};
use crate::Depth;

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const D: usize = 3;

/// The two executions in the paper's figure of history trees, as (agent, agent, sync).
const LEFT: &[(usize, usize, u32)] = &[(A, B, 1), (B, C, 2), (C, D, 3)];
const RIGHT: &[(usize, usize, u32)] = &[(A, B, 1), (B, C, 2), (A, B, 7), (C, D, 3)];

fn name(agent: usize) -> Name {
    Name::new(agent as u64, 2)
}

/// The trees of a, b, c and d after `meetings`, none of which may find a collision.
fn execute(depth: u8, meetings: &[(usize, usize, u32)]) -> [Tree; 4] {
    let shape = Shape { depth, sync_max: 16, timer_max: 10 };
    let mut trees = <[Tree; 4]>::default();
    for &(i, j, sync) in meetings {
        let old = trees.clone();
        for (i, j) in [(i, j), (j, i)] {
            assert!(!old[i].accuses(name(i), name(j), &old[j]));
            trees[i] = old[i].after_meeting(name(i), name(j), &old[j], sync, shape);
        }
    }
    trees
}

/// A tree in preorder: each edge is a dash per level, its sync value, and the agent it leads to.
fn sketch(tree: &Tree) -> String {
    let edge = |edge: &Edge| {
        let agent = (A..=D).position(|agent| name(agent) == edge.name).unwrap();
        format!("{}{}{}", "-".repeat(edge.depth.into()), edge.sync, ["a", "b", "c", "d"][agent])
    };
    tree.0.iter().map(edge).collect::<Vec<_>>().join(" ")
}

fn d_accuses_a(trees: &[Tree; 4]) -> bool {
    trees[D].accuses(name(D), name(A), &trees[A])
}

#[test]
fn in_the_left_execution_the_first_edge_confirms() {
    let trees = execute(3, LEFT);
    assert_eq!(trees.each_ref().map(sketch), ["-1b", "-1a -2c", "-2b --1a -3d", "-3c --2b ---1a"]);
    assert!(!d_accuses_a(&trees));
}

#[test]
fn in_the_right_execution_the_second_edge_confirms() {
    let mut trees = execute(3, RIGHT);
    assert_eq!(
        trees.each_ref().map(sketch),
        ["-7b --2c", "-7a -2c", "-2b --1a -3d", "-3c --2b ---1a"]
    );
    assert!(!d_accuses_a(&trees));

    trees[A].0.pop();
    assert!(d_accuses_a(&trees));
}

#[test]
fn a_namesake_of_a_is_accused() {
    // It has met nobody; or b at another time; or has the right value for the wrong agent.
    for its_past in [&[][..], &[(B, C, 4), (A, B, 5)], &[(A, C, 1)]] {
        for execution in [LEFT, RIGHT] {
            let mut trees = execute(3, execution);
            trees[A] = execute(3, its_past)[A].clone();
            assert!(d_accuses_a(&trees), "after {its_past:?}");
        }
    }
}

#[test]
fn a_history_travels_no_further_than_the_depth() {
    let heard_by_d = [0, 1, 2].map(|depth| sketch(&execute(depth, LEFT)[D]));
    assert_eq!(heard_by_d, ["", "-3c", "-3c --2b"]);
}

#[test]
fn edges_age_with_every_meeting_of_whoever_holds_them() {
    let timers: Vec<_> = execute(3, LEFT)[D].0.iter().map(|edge| edge.timer).collect();
    assert_eq!(timers, [9, 8, 7]);
}

#[test]
fn one_expired_edge_silences_the_whole_path() {
    for expired in 0..3 {
        let mut trees = execute(3, LEFT);
        trees[A] = Tree::default();
        trees[D].0[expired].timer = 0;
        assert!(!d_accuses_a(&trees), "edge {expired}");
    }
}

/// Adds every path over `names` below `path`, with the widest values.
fn grow(tree: &mut Tree, path: &mut Vec<Name>, names: &[Name], depth: u8) {
    for &name in names {
        if path.len() < depth.into() && !path.contains(&name) {
            path.push(name);
            tree.0.push(Edge { depth: path.len() as u8, name, sync: u32::MAX, timer: u16::MAX });
            grow(tree, path, names, depth);
            path.pop();
        }
    }
}

#[test]
fn the_largest_state_is_within_its_bound_and_decodes() {
    // The last is the largest fleet that is allowed depth 2.
    for (n, depth) in [(1, 0), (2, 1), (6, 5), (u16::MAX, 0), (966, 2)] {
        let names: Vec<_> = (0..n).map(|bits| Name::new(bits.into(), 48)).collect();
        let mut tree = Tree::default();
        grow(&mut tree, &mut Vec::new(), &names[1..], depth);
        let (roster, tree) = (names.iter().copied().collect(), History::Copied(tree));
        let collection = Collection { rank: Some(n), roster, tree };
        let harvest = Some(Harvest::arbitrary(&mut Seed(0).rng()));
        let state = State { name: names[0], role: Role::Collecting(collection), harvest };

        let n = FleetSize::new(n.into()).unwrap();
        let bytes = codec::encode(&state);
        assert_eq!(size::choose_form(Depth::Fixed(depth), n, 0), Ok((depth, Form::Copied)));
        assert!(bytes.len() as u64 <= size::state_limit_bytes(n, depth), "n = {n}");
        assert!(codec::decode::<State>(&bytes).unwrap() == state, "n = {n}");
    }
}
