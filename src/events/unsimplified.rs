//! Partial derivatives with no simplification at all, which is what Ancona and Ferrando measure.

use std::sync::Arc;

use super::lower::check;
use crate::error::Error;
use crate::pattern::Pattern;
use crate::pattern::syntax::{Column, Formula, Kind, Node, Operator};

/// The rules recurse along a chain, so its length counts against the stack.
const MAX_SIZE: usize = 1000;

/// A regular expression with shuffle, as a plain binary tree in which even `eps ; a*` stays as it is.
///
/// However long the trace, a partial derivative is at most [`height_increase`](Self::height_increase)
/// ≤ 1 higher and [`size_increase`](Self::size_increase) ≤ n² larger than an expression of size n.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Unsimplified(Arc<Tree>);

#[derive(Debug, PartialEq, Eq, Hash)]
enum Tree {
    Empty,
    Eps,
    Event(String),
    Then(Unsimplified, Unsimplified),
    Or(Unsimplified, Unsimplified),
    Shuffle(Unsimplified, Unsimplified),
    Star(Unsimplified),
}

impl Unsimplified {
    /// The tree of a pattern, with chains grouped to the left.
    ///
    /// # Errors
    ///
    /// If the pattern has anything but names, `eps`, `empty`, `;`, `|`, `|||` and `*`, or has more
    /// than 1000 parts.
    pub fn new(pattern: &Pattern) -> Result<Self, Error> {
        check(pattern, false)?;
        if pattern.size > MAX_SIZE {
            return Err(pattern
                .unsupported(&pattern.root, &format!("an unsimplified expression has at most {MAX_SIZE} parts"))
                .into());
        }
        Self::of(&pattern.root)
            .map_err(|node| pattern.unsupported(node, "this is not in the grammar of Ancona and Ferrando").into())
    }

    fn of(node: &Node) -> Result<Self, &Node> {
        let tree = match &node.kind {
            Kind::Empty => Tree::Empty,
            Kind::Eps => Tree::Eps,
            Kind::Holds { condition: Formula::Test(test), .. } => match &test.subject.column {
                Column::Named(name) => Tree::Event(name.clone()),
                Column::Position(_) => return Err(node),
            },
            Kind::Repeat { body, min: 0, max: None } => Tree::Star(Self::of(body)?),
            Kind::Chain(operator, parts) => {
                let join = match operator {
                    Operator::Then => Tree::Then,
                    Operator::Or => Tree::Or,
                    Operator::Shuffle => Tree::Shuffle,
                    Operator::And => return Err(node),
                };
                return parts[1..]
                    .iter()
                    .try_fold(Self::of(&parts[0])?, |left, part| Ok(Self(join(left, Self::of(part)?).into())));
            }
            _ => return Err(node),
        };
        Ok(Self(tree.into()))
    }

    /// Whether it matches the empty trace.
    pub fn is_nullable(&self) -> bool {
        match &*self.0 {
            Tree::Empty | Tree::Event(_) => false,
            Tree::Eps | Tree::Star(_) => true,
            Tree::Then(a, b) | Tree::Shuffle(a, b) => a.is_nullable() && b.is_nullable(),
            Tree::Or(a, b) => a.is_nullable() || b.is_nullable(),
        }
    }

    /// The expressions that this one rewrites to on `event` (their Figures 2 and 3).
    pub fn partial_derivatives(&self, event: &str) -> Vec<Self> {
        let inside = |part: &Self, wrap: &dyn Fn(Self) -> Tree| -> Vec<Self> {
            part.partial_derivatives(event).into_iter().map(|next| Self(wrap(next).into())).collect()
        };
        match &*self.0 {
            Tree::Event(name) if name == event => vec![Self(Tree::Eps.into())],
            Tree::Empty | Tree::Eps | Tree::Event(_) => vec![],
            Tree::Then(a, b) => {
                let second = if a.is_nullable() { b.partial_derivatives(event) } else { vec![] };
                [inside(a, &|next| Tree::Then(next, b.clone())), second].concat()
            }
            Tree::Or(a, b) => [a.partial_derivatives(event), b.partial_derivatives(event)].concat(),
            Tree::Shuffle(a, b) => {
                [inside(a, &|next| Tree::Shuffle(next, b.clone())), inside(b, &|next| Tree::Shuffle(a.clone(), next))]
                    .concat()
            }
            Tree::Star(a) => inside(a, &|next| Tree::Then(next, self.clone())),
        }
    }

    /// |e|: the number of operators on the longest path down the tree.
    pub fn height(&self) -> usize {
        self.measure().height
    }

    /// ‖e‖: the number of nodes.
    pub fn size(&self) -> usize {
        self.measure().size
    }

    /// Their Definition 3.5: a bound on how much higher any partial derivative is.
    pub fn height_increase(&self) -> usize {
        self.measure().higher
    }

    /// Their Definition 3.13: a bound on how much larger any partial derivative is.
    pub fn size_increase(&self) -> usize {
        self.measure().larger
    }

    fn measure(&self) -> Measures {
        let (a, b) = match &*self.0 {
            Tree::Empty | Tree::Eps | Tree::Event(_) => return Measures { height: 0, size: 1, higher: 0, larger: 0 },
            Tree::Star(a) => {
                let Measures { height, size, larger, .. } = a.measure();
                return Measures { height: height + 1, size: size + 1, higher: 1, larger: size + larger + 1 };
            }
            Tree::Then(a, b) | Tree::Or(a, b) | Tree::Shuffle(a, b) => (a.measure(), b.measure()),
        };
        let if_highest = |own: &Measures, other: &Measures| own.higher * usize::from(own.height >= other.height);
        let without = |own: &Measures, dropped: &Measures| own.larger.saturating_sub(dropped.size + 1);
        let (higher, larger) = match &*self.0 {
            Tree::Then(..) => (if_highest(&a, &b), a.larger.max(without(&b, &a))),
            Tree::Or(..) => (0, without(&a, &b).max(without(&b, &a))),
            _ => (if_highest(&a, &b).max(if_highest(&b, &a)), a.larger + b.larger),
        };
        Measures { height: a.height.max(b.height) + 1, size: a.size + b.size + 1, higher, larger }
    }
}

struct Measures {
    height: usize,
    size: usize,
    higher: usize,
    larger: usize,
}
