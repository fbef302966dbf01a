//! From a copied tree to a shared one, and back.

use std::collections::BTreeMap;

use super::log::{Event, Log, Meeting};
use crate::sublinear::{
    name::Name,
    tree::{Edge, Shape, Tree},
};

/// A tree is too large to copy if that would visit more events, or give more edges, than these.
const STEPS_LIMIT: usize = 1 << 22;
const EDGES_LIMIT: usize = 50_000;

/// Adds the legal `tree` of `owner`, and returns its head.
pub fn enter(log: &mut Log, owner: Name, tree: &Tree) -> Option<Event> {
    let mut path = vec![owner];
    let parent = |edge: &Edge| {
        path.truncate(edge.depth.into());
        path.push(edge.name);
        path[path.len() - 2]
    };
    let parents = Vec::from_iter(tree.0.iter().map(parent));
    // Going backwards, an edge's children and later siblings are entered before it.
    let mut heads = [None; u8::MAX as usize + 1];
    for (edge, parent) in tree.0.iter().zip(parents).rev() {
        let depth = usize::from(edge.depth);
        let (names, before) = ([parent, edge.name], [heads[depth - 1], heads[depth].take()]);
        let meeting = Meeting { names, sync: edge.sync, timer: Some(edge.timer), before };
        heads[depth - 1] = Some(log.add(meeting)[0]);
    }
    log.largest_tree = log.len();
    heads[0]
}

/// The tree at `head` in the copied form, or None if it is too large.
pub fn copy(log: &Log, head: Event, shape: Shape) -> Option<Tree> {
    let mut edges = Vec::new();
    let mut path = vec![log.owner(head)];
    let mut steps = 0;
    // Edges that are yet to be copied, the next one last, each with its child's list and its ticks.
    let mut pending: Vec<(Edge, Option<Event>, u16)> = Vec::new();
    let (mut list, mut ticks) = (Some(head), 0_u16);
    loop {
        let mut children = BTreeMap::new();
        for event in log.list(list.filter(|_| path.len() <= shape.depth.into())) {
            steps += 1;
            if steps > STEPS_LIMIT {
                return None;
            }
            let (meeting, name) = (log.meeting(event.meeting()), log.partner(event));
            let timer = meeting.fresh_timer(shape.timer_max).saturating_sub(ticks);
            ticks = ticks.saturating_add(meeting.ticks());
            let edge = Edge { depth: path.len() as u8, name, sync: meeting.sync, timer };
            children.entry(name).or_insert((edge, log.before(event.twin()), ticks));
        }
        pending.extend(children.into_values().rev().filter(|it| !path.contains(&it.0.name)));
        if edges.len() + pending.len() > EDGES_LIMIT {
            return None;
        }
        let Some((edge, its_list, its_ticks)) = pending.pop() else { return Some(Tree(edges)) };
        edges.push(edge);
        path.truncate(edge.depth.into());
        path.push(edge.name);
        (list, ticks) = (its_list, its_ticks);
    }
}
