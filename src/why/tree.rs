//! A pattern taken apart: its parts, the prefixes of its sequences, and what each of them needs in order to match.

use std::ops::Range;

use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::{Comparison, Formula, Kind, Limits, Node, Operator, Predicate};
use crate::pattern::{Pattern, on_one_line};
use crate::time::{Length, Time};

type Condition = Formula<Comparison>;

/// Each part takes a search of its own, so parts are not taken further apart once there are this many.
const MAX_PARTS: usize = 100;
/// A prefix whose text would be longer than this is shown as `…` and its last part.
const MAX_PREFIX: usize = 40;

pub(super) struct Part {
    pub text: String,
    /// The whole pattern, which has the source text.
    pub whole: Pattern,
    /// There is no node if the part has a `first` and begins later than the whole pattern, since it then means nothing
    /// by itself.
    pub node: Option<Node>,
    pub role: Role,
    /// The parts that are shown below it.
    pub children: Vec<usize>,
}

/// How a part is made of others, which are known by their indices.
#[expect(clippy::large_enum_variant, reason = "there are only a hundred parts")]
pub(super) enum Role {
    Other,
    Test(Comparison),
    /// It matches if any of its children does.
    Choice,
    /// A prefix and the next part. `&&` is `And` between conditions.
    Join(Operator, [usize; 2]),
    /// Limits on the length of the `measured` pattern, which is the body itself or, for a count of rows, a repetition
    /// of the body.
    Bounded {
        body: usize,
        measured: Node,
        limits: Limits,
    },
    Repeated(usize),
    Edges(usize),
    /// The whole, with the conditions of `--where`.
    Filtered(usize),
}

#[derive(Default)]
pub(super) struct Tree {
    pub parts: Vec<Part>,
    pub roots: Vec<usize>,
    pub is_cut_short: bool,
    pub on_rows: bool,
}

/// The pattern that is being taken apart, and whether the part in hand begins where that pattern begins.
#[derive(Clone, Copy)]
struct Place<'a> {
    whole: &'a Pattern,
    is_head: bool,
}

impl Place<'_> {
    fn elsewhere(self) -> Self {
        Self { is_head: false, ..self }
    }
}

impl Tree {
    /// Adds a pattern, and any `filters` above it.
    pub fn add_root(&mut self, whole: &Pattern, filters: Option<String>) {
        let place = Place { whole, is_head: true };
        let mut root = self.add_pattern(place, &without_names(&whole.root));
        if let Some(text) = filters {
            root = self.add(place, text, (*whole.root).clone(), Role::Filtered(root), vec![root]);
        }
        self.roots.push(root);
    }

    fn add(&mut self, place: Place<'_>, text: String, node: Node, role: Role, children: Vec<usize>) -> usize {
        let mut has_capture = false;
        node.each_condition(&mut |condition| has_capture |= condition.has_capture());
        let node = (place.is_head || !has_capture).then_some(node);
        self.parts.push(Part { text, whole: place.whole.clone(), node, role, children });
        self.parts.len() - 1
    }

    /// Whether there is room for so many more parts.
    fn has_room(&mut self, count: usize) -> bool {
        self.is_cut_short |= self.parts.len() + count > MAX_PARTS;
        self.parts.len() + count <= MAX_PARTS
    }

    fn add_pattern(&mut self, place: Place<'_>, node: &Node) -> usize {
        let text = in_source(&node.span, place.whole).unwrap_or_else(|| node.to_string());
        let (role, children) = match &node.kind {
            Kind::Holds { condition, rises: false, falls: false } => self.condition(place, condition),
            // This chain is what `steady` stands for, and the user did not write its parts.
            Kind::Chain(_, parts) if parts[0].span == node.span => (Role::Other, Vec::new()),
            Kind::Chain(operator, parts) => {
                let add = |tree: &mut Self, index: usize| {
                    let own = if index > 0 && *operator == Operator::Then { place.elsewhere() } else { place };
                    tree.add_pattern(own, &parts[index])
                };
                let prefix = |count: usize| Kind::Chain(*operator, parts[..count].to_vec());
                self.chain(place, (*operator, operator.symbol()), parts.len(), add, prefix)
            }
            _ if !self.has_room(1) => (Role::Other, Vec::new()),
            Kind::Holds { condition, .. } => only(self.add_condition(place, condition), Role::Edges),
            Kind::Within(body, limits) => only(self.add_pattern(place, body), |own| Role::Bounded {
                body: own,
                measured: (**body).clone(),
                limits: (**limits).clone(),
            }),
            Kind::Repeat { body, min: min @ 2.., .. } if self.on_rows && matches!(body.kind, Kind::Holds { .. }) => {
                let measured = Node { kind: Kind::Repeat { body: body.clone(), min: 1, max: None }, ..node.clone() };
                let min = (Length { amount: Time::from(*min as i64), unit: None }, true);
                let limits = Limits { min, max: None, span: 0..0 };
                only(self.add_pattern(place.elsewhere(), body), |body| Role::Bounded { body, measured, limits })
            }
            Kind::Repeat { body, .. } => only(self.add_pattern(place.elsewhere(), body), Role::Repeated),
            Kind::Not(body) => only(self.add_pattern(place, body), |_| Role::Other),
            Kind::Empty | Kind::Eps | Kind::Named(..) => (Role::Other, Vec::new()),
        };
        self.add(place, text, node.clone(), role, children)
    }

    /// The role and the children of a chain of so many parts. `add` adds one, and `prefix` gives the chain of the first few.
    fn chain(
        &mut self,
        place: Place<'_>,
        (operator, symbol): (Operator, &str),
        count: usize,
        add: impl Fn(&mut Self, usize) -> usize,
        prefix: impl Fn(usize) -> Kind,
    ) -> (Role, Vec<usize>) {
        if !self.has_room(if operator == Operator::Or { count } else { 2 * count - 2 }) {
            return (Role::Other, Vec::new());
        } else if operator == Operator::Or || count < 2 {
            return (Role::Choice, (0..count).map(|index| add(self, index)).collect());
        }
        let mut before = add(self, 0);
        let mut children = vec![before];
        for index in 1..count - 1 {
            let next = add(self, index);
            let (earlier, last) = (&self.parts[before].text, &self.parts[next].text);
            let earlier = if earlier.len() + last.len() > MAX_PREFIX { "…" } else { earlier };
            let (text, node) = (format!("{earlier} {symbol} {last}"), Node { kind: prefix(index + 1), span: 0..0 });
            before = self.add(place, text, node, Role::Join(operator, [before, next]), Vec::new());
            children.extend([next, before]);
        }
        let last = add(self, count - 1);
        children.push(last);
        (Role::Join(operator, [before, last]), children)
    }

    fn add_condition(&mut self, place: Place<'_>, condition: &Condition) -> usize {
        let (role, children) = self.condition(place, condition);
        let node = Node { kind: holds(condition.clone()), span: 0..0 };
        self.add(place, written(condition, place.whole), node, role, children)
    }

    /// The role and the children of a condition.
    fn condition(&mut self, place: Place<'_>, condition: &Condition) -> (Role, Vec<usize>) {
        let mut children = Vec::new();
        match condition {
            Formula::All(parts) | Formula::Any(parts) => {
                let operator = if matches!(condition, Formula::All(_)) { Operator::And } else { Operator::Or };
                let add = |tree: &mut Self, index: usize| tree.add_condition(place, &parts[index]);
                let prefix = |count: usize| holds(Formula::All(parts[..count].to_vec()));
                return self.chain(place, (operator, "&&"), parts.len(), add, prefix);
            }
            Formula::Test(test) => {
                test.operands().for_each(|value| self.add_inner(place.elsewhere(), value, &mut children));
                return (Role::Test(test.clone()), children);
            }
            Formula::Not(inner) if self.has_room(1) => children.push(self.add_condition(place, inner)),
            Formula::Implies(sides) if self.has_room(2) => {
                children.extend(sides.iter().map(|side| self.add_condition(place, side)));
            }
            _ => {}
        }
        (Role::Other, children)
    }

    /// Adds the conditions and the patterns that a value is worked out from.
    fn add_inner(&mut self, place: Place<'_>, value: &Expression, children: &mut Vec<usize>) {
        match &*value.form {
            Form::Condition(condition) if self.has_room(1) => children.push(self.add_condition(place, condition)),
            Form::Matched(pattern, _) if self.has_room(1) => children.push(self.add_pattern(place, pattern)),
            form => form.each_operand(&mut |operand| self.add_inner(place, operand, children)),
        }
    }
}

fn only(child: usize, role: impl FnOnce(usize) -> Role) -> (Role, Vec<usize>) {
    (role(child), vec![child])
}

fn holds(condition: Condition) -> Kind {
    Kind::Holds { condition, rises: false, falls: false }
}

/// Whether `test` only asks if its subject is true or is known, and compares it with nothing.
pub(super) fn is_truth(test: &Comparison) -> bool {
    matches!(test.predicate, Predicate::IsTrue | Predicate::IsKnown)
}

pub(super) fn without_names(node: &Node) -> Node {
    let boxed = |body: &Node| Box::new(without_names(body));
    let kind = match &node.kind {
        Kind::Named(body, _) => without_names(body).kind,
        Kind::Chain(operator, parts) => Kind::Chain(*operator, parts.iter().map(without_names).collect()),
        Kind::Not(body) => Kind::Not(boxed(body)),
        Kind::Repeat { body, min, max } => Kind::Repeat { body: boxed(body), min: *min, max: *max },
        Kind::Within(body, limits) => Kind::Within(boxed(body), limits.clone()),
        other => other.clone(),
    };
    Node { kind, span: node.span.clone() }
}

/// The text at `span`, if the span is in the `whole` pattern itself. The text of a definition is of no use, since it
/// has the parameters in place of the arguments.
fn in_source(span: &Range<usize>, whole: &Pattern) -> Option<String> {
    (whole.place.contains(&span.start) && !span.is_empty() && span.end <= whole.place.end)
        .then(|| on_one_line(&whole.source[span.clone()]))
}

pub(super) fn written_value(value: &Expression, whole: &Pattern) -> String {
    in_source(&value.span, whole).filter(|_| value.column().is_none()).unwrap_or_else(|| value.to_string())
}

/// A condition much as it is written in the `whole`. It is put together from its values, since only they have spans.
fn written(condition: &Condition, whole: &Pattern) -> String {
    let inner = |part: &Condition| match part {
        Formula::All(_) | Formula::Any(_) | Formula::Implies(_) => format!("({})", written(part, whole)),
        _ => written(part, whole),
    };
    let joined = |parts: &[Condition], symbol| parts.iter().map(inner).collect::<Vec<_>>().join(symbol);
    match condition {
        Formula::Constant(truth) => truth.to_string(),
        Formula::Test(test) => {
            let in_place =
                |text: String, value| text.replacen(&Expression::to_string(value), &written_value(value, whole), 1);
            test.operands().fold(test.to_string(), in_place)
        }
        Formula::Not(part) if matches!(&**part, Formula::Test(test) if is_truth(test)) => {
            format!("!{}", written(part, whole))
        }
        Formula::Not(part) => format!("!({})", written(part, whole)),
        Formula::All(parts) => joined(parts, " && "),
        Formula::Any(parts) => joined(parts, " || "),
        Formula::Implies(sides) => joined(&sides[..], " -> "),
    }
}
