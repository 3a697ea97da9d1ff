//! Partial derivatives with no simplification at all, which is what Ancona and Ferrando measure.

use super::lower::check;
use crate::error::Error;
use crate::pattern::Pattern;
use crate::pattern::syntax::{ColumnName, Formula, Kind, Node, Operator};
use crate::stack::{Shared, make_room};

/// The rules recurse along a chain, so its length counts against the stack.
const MAX_SIZE: usize = 1000;

/// A regular expression with shuffle, as a plain binary tree in which even `eps ; a*` stays as it is.
///
/// However long the trace, a partial derivative is at most [`height_increase`](Self::height_increase)
/// ≤ 1 higher and [`size_increase`](Self::size_increase) ≤ n² larger than an expression of size n.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Unsimplified(Shared<Syntax>);

#[derive(Debug, PartialEq, Eq, Hash)]
enum Syntax {
    Empty,
    Eps,
    Event(String),
    Then(Unsimplified, Unsimplified),
    Or(Unsimplified, Unsimplified),
    Shuffle(Unsimplified, Unsimplified),
    Star(Unsimplified),
}

impl From<Syntax> for Shared<Syntax> {
    fn from(tree: Syntax) -> Self {
        let below = match &tree {
            Syntax::Empty | Syntax::Eps | Syntax::Event(_) => 0,
            Syntax::Then(a, b) | Syntax::Or(a, b) | Syntax::Shuffle(a, b) => a.0.height().max(b.0.height()),
            Syntax::Star(a) => a.0.height(),
        };
        Self::new(tree, below + 1)
    }
}

impl Unsimplified {
    /// The tree of a pattern, with chains grouped to the left.
    ///
    /// # Errors
    ///
    /// If the pattern has anything but names, `eps`, `empty`, `;`, `|`, `|||` and `*`, or has more
    /// than 1000 parts.
    pub fn new(pattern: &Pattern) -> Result<Self, Error> {
        make_room!(pattern.height(), Self::new(pattern));
        check(pattern, false)?;
        if pattern.size > MAX_SIZE {
            let message = format!("an unsimplified expression has at most {MAX_SIZE} parts");
            return Err(pattern.unsupported(&pattern.root, &message).into());
        }
        Self::of(&pattern.root)
            .map_err(|node| pattern.unsupported(node, "this is not in the grammar of Ancona and Ferrando").into())
    }

    fn of(node: &Node) -> Result<Self, &Node> {
        let tree = match &node.kind {
            Kind::Empty => Syntax::Empty,
            Kind::Eps => Syntax::Eps,
            Kind::Holds { condition: Formula::Test(test), .. } => match test.subject.column() {
                Some(ColumnName::Named(name)) => Syntax::Event(name.clone()),
                _ => return Err(node),
            },
            Kind::Repeat { body, min: 0, max: None } => Syntax::Star(Self::of(body)?),
            Kind::Chain(operator, parts) => {
                let join = match operator {
                    Operator::Then => Syntax::Then,
                    Operator::Or => Syntax::Or,
                    Operator::Shuffle => Syntax::Shuffle,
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
        make_room!(self.0.height(), self.is_nullable());
        match &*self.0 {
            Syntax::Empty | Syntax::Event(_) => false,
            Syntax::Eps | Syntax::Star(_) => true,
            Syntax::Then(a, b) | Syntax::Shuffle(a, b) => a.is_nullable() && b.is_nullable(),
            Syntax::Or(a, b) => a.is_nullable() || b.is_nullable(),
        }
    }

    /// The expressions that this one rewrites to on `event` (Ancona and Ferrando, Figures 2 and 3).
    pub fn partial_derivatives(&self, event: &str) -> Vec<Self> {
        make_room!(self.0.height(), self.partial_derivatives(event));
        let inside = |part: &Self, wrap: &dyn Fn(Self) -> Syntax| -> Vec<Self> {
            part.partial_derivatives(event).into_iter().map(|next| Self(wrap(next).into())).collect()
        };
        match &*self.0 {
            Syntax::Event(name) if name == event => vec![Self(Syntax::Eps.into())],
            Syntax::Empty | Syntax::Eps | Syntax::Event(_) => vec![],
            Syntax::Then(a, b) => {
                let second = if a.is_nullable() { b.partial_derivatives(event) } else { vec![] };
                [inside(a, &|next| Syntax::Then(next, b.clone())), second].concat()
            }
            Syntax::Or(a, b) => [a.partial_derivatives(event), b.partial_derivatives(event)].concat(),
            Syntax::Shuffle(a, b) => [
                inside(a, &|next| Syntax::Shuffle(next, b.clone())),
                inside(b, &|next| Syntax::Shuffle(a.clone(), next)),
            ]
            .concat(),
            Syntax::Star(a) => inside(a, &|next| Syntax::Then(next, self.clone())),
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

    /// A bound on how much higher any partial derivative is (Ancona and Ferrando, Definition 3.5).
    pub fn height_increase(&self) -> usize {
        self.measure().higher
    }

    /// A bound on how much larger any partial derivative is (Ancona and Ferrando, Definition 3.13).
    pub fn size_increase(&self) -> usize {
        self.measure().larger
    }

    fn measure(&self) -> Measures {
        make_room!(self.0.height(), self.measure());
        let (a, b) = match &*self.0 {
            Syntax::Empty | Syntax::Eps | Syntax::Event(_) => {
                return Measures { height: 0, size: 1, higher: 0, larger: 0 };
            }
            Syntax::Star(a) => {
                let Measures { height, size, larger, .. } = a.measure();
                return Measures { height: height + 1, size: size + 1, higher: 1, larger: size + larger + 1 };
            }
            Syntax::Then(a, b) | Syntax::Or(a, b) | Syntax::Shuffle(a, b) => (a.measure(), b.measure()),
        };
        let if_highest = |own: &Measures, other: &Measures| own.higher * usize::from(own.height >= other.height);
        let without = |own: &Measures, dropped: &Measures| own.larger.saturating_sub(dropped.size + 1);
        let (higher, larger) = match &*self.0 {
            Syntax::Then(..) => (if_highest(&a, &b), a.larger.max(without(&b, &a))),
            Syntax::Or(..) => (0, without(&a, &b).max(without(&b, &a))),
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
