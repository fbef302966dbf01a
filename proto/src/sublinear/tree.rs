//! History trees as the paper has them, copied at each meeting: who met whom, as far as an agent
//! has heard, and the sync value of each meeting.

use rand::{Rng, RngExt, seq::IndexedRandom};
use serde::{Deserialize, Serialize};

use super::name::Name;

/// An edge, with the node that it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Edge {
    /// 1..=H. Edges at depth 1 leave the root.
    pub depth: u8,
    pub name: Name,
    /// 1..=S.
    pub sync: u32,
    /// 0..=T. At 0 the edge has expired: it accuses nobody, but still confirms (correction 8).
    pub timer: u16,
}

impl Edge {
    pub const ENCODED_LIMIT_BYTES: usize = 1 + 9 + 5 + 3;
}

/// The edges in preorder. The root is implied: it is the agent's own name.
///
/// In a legal tree, siblings are in ascending order of name, and no path repeats a name.
/// Being flat, a tree is decoded, walked and dropped without recursion.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tree(pub Vec<Edge>);

/// The constants that bound a tree.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// H.
    pub depth: u8,
    /// S.
    pub sync_max: u32,
    /// T.
    pub timer_max: u16,
}

/// How many of `edges` come before the first that is at `depth` or nearer the root.
fn deeper_than(depth: u8, edges: &[Edge]) -> usize {
    edges.iter().position(|edge| edge.depth <= depth).unwrap_or(edges.len())
}

impl Tree {
    /// Whether this tree, of the agent named `owner`, holds an unexpired history about `partner`
    /// that the partner's own tree does not bear out: the first loop of Detect-Name-Collision.
    pub fn accuses(&self, owner: Name, partner: Name, partner_tree: &Self) -> bool {
        let mut path: Vec<Edge> = Vec::new();
        let mut partner_index = None;
        let mut expired_at = u8::MAX;
        for edge in &self.0 {
            if edge.depth > expired_at {
                continue;
            }
            expired_at = if edge.timer == 0 { edge.depth } else { u8::MAX };
            path.truncate(usize::from(edge.depth) - 1);
            path.push(*edge);
            if edge.timer > 0 && edge.name == partner {
                let index = partner_index.get_or_insert_with(|| Index::new(partner_tree));
                if !index.confirms(owner, &path) {
                    return true;
                }
            }
        }
        false
    }

    /// This tree after its `owner` met `partner`: the rest of Detect-Name-Collision.
    pub fn after_meeting(
        &self,
        owner: Name,
        partner: Name,
        partner_tree: &Self,
        sync: u32,
        shape: Shape,
    ) -> Self {
        if shape.depth == 0 {
            return Self::default();
        }
        let start = self.0.iter().position(|edge| edge.depth == 1 && edge.name >= partner);
        let (before, mut after) = self.0.split_at(start.unwrap_or(self.0.len()));
        if let [old, rest @ ..] = after
            && old.name == partner
        {
            after = &rest[deeper_than(1, rest)..];
        }

        let mut edges = Vec::with_capacity(self.0.len() + 1);
        edges.extend_from_slice(before);
        edges.push(Edge { depth: 1, name: partner, sync, timer: shape.timer_max });
        if shape.depth > 1 {
            let mut pruned_at = u8::MAX;
            for edge in partner_tree.0.iter().filter(|edge| edge.depth < shape.depth) {
                if edge.depth > pruned_at {
                    continue;
                }
                pruned_at = if edge.name == owner { edge.depth } else { u8::MAX };
                if edge.name != owner {
                    edges.push(Edge { depth: edge.depth + 1, ..*edge });
                }
            }
        }
        edges.extend_from_slice(after);

        for edge in &mut edges {
            edge.timer = edge.timer.saturating_sub(1);
        }
        Self(edges)
    }

    /// Drops every subtree that breaks the invariant, or whose name is not among the ascending
    /// `others`. That bounds the tree's size by the roster's.
    pub fn legalize(&mut self, others: &[Name], shape: Shape) {
        // The kept edge before this one, and its ancestors.
        let mut path: Vec<Name> = Vec::new();
        let mut pruned_at = u8::MAX;
        self.0.retain_mut(|edge| {
            if edge.depth > pruned_at {
                return false;
            }
            let ancestors = usize::from(edge.depth).wrapping_sub(1);
            let legal = edge.depth <= shape.depth
                && path.get(..ancestors).is_some_and(|path| !path.contains(&edge.name))
                && path.get(ancestors).is_none_or(|&sibling| sibling < edge.name)
                && others.binary_search(&edge.name).is_ok();
            pruned_at = if legal { u8::MAX } else { edge.depth.max(1) };
            if legal {
                path.truncate(ancestors);
                path.push(edge.name);
                edge.sync = edge.sync.clamp(1, shape.sync_max);
                edge.timer = edge.timer.min(shape.timer_max);
            }
            legal
        });
    }

    /// A legal tree of random paths over `others`, with random values.
    pub fn arbitrary(others: &[Name], shape: Shape, rng: &mut impl Rng) -> Self {
        let mut paths: Vec<Vec<Name>> = Vec::new();
        for _ in 0..rng.random_range(0..=2 * others.len() as u32) {
            let mut path = Vec::new();
            for _ in 0..shape.depth {
                match others.choose(rng) {
                    Some(name) if !path.contains(name) => path.push(*name),
                    _ => break,
                }
                paths.push(path.clone());
            }
        }
        // Sorted paths are a preorder with ascending siblings.
        paths.sort_unstable();
        paths.dedup();
        let edge = |path: &Vec<Name>| Edge {
            depth: path.len() as u8,
            name: path[path.len() - 1],
            sync: rng.random_range(1..=shape.sync_max),
            timer: rng.random_range(0..=shape.timer_max),
        };
        Self(paths.iter().map(edge).collect())
    }
}

/// A tree with the end of each subtree, so that a walk steps from sibling to sibling.
struct Index<'a> {
    edges: &'a [Edge],
    ends: Vec<usize>,
}

impl<'a> Index<'a> {
    fn new(tree: &'a Tree) -> Self {
        let edges = tree.0.as_slice();
        let mut ends = vec![0; edges.len()];
        for at in (0..edges.len()).rev() {
            let mut end = at + 1;
            while edges.get(end).is_some_and(|edge| edge.depth > edges[at].depth) {
                end = ends[end];
            }
            ends[at] = end;
        }
        Self { edges, ends }
    }

    /// Check-Path-Consistency: walks `path`, which starts at `origin` and ends at this tree's
    /// root, backwards for as far as this tree has it, looking for one equal sync value.
    fn confirms(&self, origin: Name, path: &[Edge]) -> bool {
        let mut children = 0..self.edges.len();
        for (step, claimed) in path.iter().enumerate().rev() {
            let from = step.checked_sub(1).map_or(origin, |previous| path[previous].name);
            let mut at = children.start;
            while at < children.end && self.edges[at].name != from {
                at = self.ends[at];
            }
            if at >= children.end {
                return false; // Correction 8: also when not even the first edge is here.
            }
            if self.edges[at].sync == claimed.sync {
                return true;
            }
            children = at + 1..self.ends[at];
        }
        false
    }
}
