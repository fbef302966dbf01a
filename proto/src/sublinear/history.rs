//! An agent's history tree, in either of the forms in which it is held.

use std::fmt;

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{Error, MapAccess, SeqAccess, Visitor, value::MapAccessDeserializer},
};

use super::{
    name::Name,
    shared::{self, MEETINGS_LIMIT, SharedTree},
    tree::{Shape, Tree},
};

/// The form that a meeting leaves trees in. Both forms detect the same collisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// Each tree is a copy of its own, as in the paper. The first release knows only this form.
    Copied,
    /// Trees link into a log of meetings. Meetings that no tree reaches are freed once the log is
    /// `spare_meetings` longer than twice its largest tree.
    Shared { spare_meetings: usize },
}

/// An empty tree, and one that a fault has written, stay copied until their next meeting.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum History {
    Copied(Tree),
    Shared(SharedTree),
}

impl History {
    /// Detect-Name-Collision for two agents of different names: says whether either accuses the
    /// other, and enters the meeting in both trees.
    pub fn meet(
        [(name_a, a), (name_b, b)]: [(Name, &mut Self); 2],
        sync: u32,
        (shape, form): (Shape, Form),
    ) -> bool {
        let (old_a, old_b) = (std::mem::take(a), std::mem::take(b));
        match form {
            Form::Copied => {
                let (old_a, old_b) = (old_a.into_copied(shape), old_b.into_copied(shape));
                *a = Self::Copied(old_a.after_meeting(name_a, name_b, &old_b, sync, shape));
                *b = Self::Copied(old_b.after_meeting(name_b, name_a, &old_a, sync, shape));
                old_a.accuses(name_a, name_b, &old_b) || old_b.accuses(name_b, name_a, &old_a)
            }
            Form::Shared { spare_meetings } => {
                let old = [old_a.into_shared(name_a, shape), old_b.into_shared(name_b, shape)];
                let (is_collision, new) =
                    shared::meet([name_a, name_b], old, sync, shape, spare_meetings);
                [*a, *b] = new.map(Self::Shared);
                is_collision
            }
        }
    }

    /// Leaves a tree of `owner` that holds only names from the ascending `others`.
    pub fn legalize(&mut self, owner: Name, others: &[Name], (shape, form): (Shape, Form)) {
        *self = match std::mem::take(self) {
            Self::Shared(tree) if form != Form::Copied => {
                tree.if_legal(owner, others, shape).map(Self::Shared).unwrap_or_default()
            }
            history => {
                let mut tree = history.into_copied(shape);
                tree.legalize(others, shape);
                if form != Form::Copied {
                    tree.0.truncate(MEETINGS_LIMIT);
                }
                Self::Copied(tree)
            }
        };
    }

    /// None if the tree is shared, and too large to copy.
    pub fn to_copied(&self, shape: Shape) -> Option<Tree> {
        match self {
            Self::Copied(tree) => Some(tree.clone()),
            Self::Shared(tree) => tree.to_copied(shape),
        }
    }

    fn into_copied(self, shape: Shape) -> Tree {
        match self {
            Self::Copied(tree) => tree,
            Self::Shared(tree) => tree.to_copied(shape).unwrap_or_default(),
        }
    }

    fn into_shared(self, owner: Name, shape: Shape) -> Option<SharedTree> {
        match self {
            Self::Copied(tree) => SharedTree::from_copied(owner, &tree, shape),
            Self::Shared(tree) => Some(tree),
        }
    }
}

impl Default for History {
    fn default() -> Self {
        Self::Copied(Tree::default())
    }
}

/// In bytes, a copied tree begins with its number of edges, and a shared one with this.
const SHARED_MARK: u64 = u64::MAX;

/// In JSON, a copied tree is a list and a shared one an object.
impl Serialize for History {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Copied(tree) => tree.serialize(serializer),
            Self::Shared(tree) if serializer.is_human_readable() => tree.serialize(serializer),
            Self::Shared(tree) => (SHARED_MARK, tree).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for History {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_any(EitherForm { is_counted: false })
        } else {
            deserializer.deserialize_tuple(usize::MAX, EitherForm { is_counted: true })
        }
    }
}

struct EitherForm {
    /// Whether the sequence begins with its length or [`SHARED_MARK`], as in the binary encoding.
    is_counted: bool,
}

impl<'de> Visitor<'de> for EitherForm {
    type Value = History;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of edges, or an object with a list of meetings")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<History, A::Error> {
        let count: Option<u64> = if self.is_counted { items.next_element()? } else { None };
        if count == Some(SHARED_MARK) {
            let tree = items.next_element()?.ok_or_else(|| A::Error::missing_field("meetings"))?;
            return Ok(History::Shared(tree));
        }
        let mut edges = Vec::new();
        while count != Some(edges.len() as u64)
            && let Some(edge) = items.next_element()?
        {
            edges.push(edge);
        }
        Ok(History::Copied(Tree(edges)))
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<History, A::Error> {
        SharedTree::deserialize(MapAccessDeserializer::new(fields)).map(History::Shared)
    }
}
