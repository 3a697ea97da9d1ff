//! The functions, and their arguments.

use super::foreign::advice_on_function;
use super::values::number;
use super::{Meaning, ParseResult, PatternParser, Phrase};
use crate::pattern::decimal::MAX_PLACES;
use crate::pattern::expression::{Expression, Form, Linger, Recall};
use crate::pattern::syntax::{Comparison, Formula, Kind, Node, Predicate};
use crate::pattern::{Function, Number, PatternError, Schedule};
use crate::prelude::*;
use crate::text::quoted;
use crate::time::{Length, Time};

/// A call of each function, as an example for messages.
const EXAMPLES: [&str; 32] = [
    "abs(x)",
    "sqrt(x)",
    "min(x, y)",
    "max(x, y)",
    "round(x, 2)",
    "floor(x)",
    "mod(x, y)",
    "if(x > 0, a, b)",
    "bit(x, 3)",
    "bits(x, 7, 4)",
    "signed(x, 8)",
    "known(x)",
    "first(x)",
    "hold(x)",
    "prev(x)",
    "ago(x, 5min)",
    "fresh(x, 15s)",
    "ahead(x, 5min)",
    "moving_min(x, 5min)",
    "moving_max(x, 5min)",
    "moving_mean(x, 5min)",
    "moving_std(x, 5min)",
    "moving_sum(x, 5min)",
    "moving_increase(x, 5min)",
    "moving_distinct(x, 5min)",
    "moving_count(x > 0, 5min)",
    "rose(x > 0)",
    "fell(x > 0)",
    "changed(x)",
    r#"during("Mon-Fri 08:30-17:00")"#,
    "matched(p ; q, 10s)",
    "steady(x)",
];

const WINDOWS: [Recall; 8] = [
    Recall::MovingMin,
    Recall::MovingMax,
    Recall::MovingMean,
    Recall::MovingStd,
    Recall::MovingSum,
    Recall::MovingIncrease,
    Recall::MovingDistinct,
    Recall::MovingCount,
];

fn name_of(example: &str) -> &str {
    example.split('(').next().unwrap_or_default()
}

/// The call that is being read.
struct Call {
    example: &'static str,
    /// How many of its arguments have been read.
    taken: usize,
}

impl Call {
    fn help(&self) -> String {
        format!("write `{}`", self.example)
    }
}

impl PatternParser<'_> {
    /// Whether the `name` that has just been read is that of a function. With a space before its bracket, any other
    /// name is likelier to be a column with the `;` left out.
    pub(super) fn is_call(&self, name: &str) -> bool {
        self.cursor.sees("(")
            && (self.cursor.behind == self.cursor.at || EXAMPLES.iter().any(|example| name_of(example) == name))
    }

    #[inline(never)]
    pub(super) fn call(&mut self, start: usize, name: &str) -> ParseResult<Phrase> {
        let example = EXAMPLES
            .into_iter()
            .find(|example| name_of(example) == name)
            .ok_or_else(|| self.unknown_function(start, name))?;
        let (bracket, call) = (self.cursor.at, &mut Call { example, taken: 0 });
        self.open_bracket()?;
        let form = match name {
            "during" => Form::During(self.schedule(call)?),
            "matched" => self.matched(call)?,
            "if" | "moving_count" | "rose" | "fell" => {
                let truth = self.condition_argument(call)?;
                self.function_of(truth, name, call)?
            }
            _ => {
                let first = self.value_argument(call)?;
                if name == "known" || name == "steady" {
                    self.end_call(call, bracket)?;
                    self.count_value(start, 1)?;
                    return match name {
                        "known" => self
                            .holds(start, Formula::Test(Comparison { subject: first, predicate: Predicate::IsKnown })),
                        _ => Ok(self.phrase(start, Meaning::Steady(first))),
                    };
                }
                self.function_of(first, name, call)?
            }
        };
        self.end_call(call, bracket)?;
        self.computed(start, form)
    }

    /// The function with this name, applied to its `first` argument and those that follow.
    #[inline(never)]
    fn function_of(&mut self, first: Expression, name: &str, call: &mut Call) -> ParseResult<Form> {
        const WIDEST: u32 = Number::MAX_BITS as u32;
        let of_one = |function| Form::Apply(function, vec![first.clone()]);
        Ok(match name {
            "abs" => of_one(Function::Abs),
            "sqrt" => of_one(Function::Sqrt),
            "min" => Form::Apply(Function::Min, vec![first, self.value_argument(call)?]),
            "max" => Form::Apply(Function::Max, vec![first, self.value_argument(call)?]),
            "round" if self.cursor.sees(",") => of_one(Function::Round(self.whole_argument(call, 0, MAX_PLACES)?)),
            "round" => of_one(Function::Round(0)),
            "floor" => of_one(Function::Floor),
            "mod" => Form::Apply(Function::Modulo, vec![first, self.value_argument(call)?]),
            "if" => {
                let mut operands = vec![first, self.value_argument(call)?];
                if self.cursor.sees(",") {
                    operands.push(self.value_argument(call)?);
                }
                Form::If(operands)
            }
            "bit" | "bits" => {
                let high = self.whole_argument(call, 0, WIDEST - 1)?;
                let low = if name == "bit" { high } else { self.whole_argument(call, 0, high)? };
                of_one(Function::Bits { high, low })
            }
            "signed" => of_one(Function::Signed(self.whole_argument(call, 1, WIDEST)?)),
            "first" => Form::First(first),
            "hold" => Form::Recall(Recall::Hold, first, None),
            "prev" => Form::Recall(Recall::Previous, first, None),
            "ago" => Form::Recall(Recall::Ago, first, Some(self.length_argument(call, true)?)),
            "fresh" if first.column().is_none() => {
                let error =
                    self.cursor.error(first.span, "`fresh` takes a column, since only a row can give it a value");
                return Err(error.with_help("put it around each column, as in `fresh(x, 15s) - fresh(y, 15s)`"));
            }
            "fresh" => Form::Recall(Recall::Fresh, first, Some(self.length_argument(call, false)?)),
            "ahead" => Form::Ahead(first, self.length_argument(call, true)?),
            "rose" => Form::Recall(Recall::Rose, first, None),
            "fell" => Form::Recall(Recall::Fell, first, None),
            "changed" => Form::Recall(Recall::Changed, first, None),
            _ => {
                let window = WINDOWS.into_iter().find(|own| own.name() == name).expect("a test parses every example");
                let may_be_zero = matches!(window, Recall::MovingMin | Recall::MovingMax);
                Form::Recall(window, first, Some(self.length_argument(call, may_be_zero)?))
            }
        })
    }

    fn matched(&mut self, call: &mut Call) -> ParseResult<Form> {
        self.start_argument(call)?;
        let (start, phrase) = (self.cursor.at, self.chain(0)?);
        let pattern = self.pattern(phrase)?;
        self.count_value(start, self.written_out_size(&pattern)?)?;
        let mut ahead = self.cursor.clone();
        let linger = if !ahead.eat(",") {
            Linger::No
        } else if ahead.eat_word("inf") || ahead.eat("∞") {
            self.cursor = ahead;
            Linger::Ever
        } else {
            Linger::For(self.length_argument(call, true)?)
        };
        Ok(Form::Matched(pattern, linger))
    }

    #[inline(never)]
    fn schedule(&mut self, call: &mut Call) -> ParseResult<Schedule> {
        const HELP: &str = r#"write days, times or both, as in "Sat,Sun", "22:00-06:00" or "Mon-Fri 08:30-17:00""#;
        self.start_argument(call)?;
        let start = self.cursor.at;
        let Some(mark @ ('"' | '\'')) = self.cursor.rest().chars().next() else {
            return Err(self.cursor.error_here("expected days or times in quotes").with_help(HELP));
        };
        let text = self.cursor.quoted(mark)?;
        Schedule::parse(&text).map_err(|cause| self.cursor.error_since(start, cause).with_help(HELP))
    }

    fn start_argument(&mut self, call: &mut Call) -> ParseResult<()> {
        let is_separated = call.taken == 0 || self.cursor.eat(",");
        call.taken += 1;
        if self.cursor.sees(")") {
            Err(self.misuse(call, "needs another argument"))
        } else if !is_separated {
            Err(self.cursor.error_here("expected `,` and another argument").with_help(call.help()))
        } else {
            Ok(())
        }
    }

    fn end_call(&mut self, call: &Call, bracket: usize) -> ParseResult<()> {
        if self.cursor.sees(",") {
            Err(self.misuse(call, "takes no more arguments"))
        } else {
            self.close_bracket(bracket)
        }
    }

    fn misuse(&self, call: &Call, fault: &str) -> PatternError {
        self.cursor.error_here(format!("`{}` {fault}", name_of(call.example))).with_help(call.help())
    }

    fn value_argument(&mut self, call: &mut Call) -> ParseResult<Expression> {
        self.start_argument(call)?;
        let phrase = self.chain(0)?;
        self.value(&phrase)
    }

    /// The truth of the condition that comes next.
    fn condition_argument(&mut self, call: &mut Call) -> ParseResult<Expression> {
        self.start_argument(call)?;
        let phrase = self.chain(0)?;
        self.truth(phrase, call.example)
    }

    /// The truth of the condition that a phrase stands for, in a call like `example`.
    pub(super) fn truth(&self, phrase: Phrase, example: &str) -> ParseResult<Expression> {
        let Node { kind, span } = self.pattern(phrase)?;
        let Kind::Holds { condition, rises: false, falls: false } = kind else {
            let message = format!("`{}` takes a condition, and this is a pattern", name_of(example));
            return Err(self.cursor.error(span, message).with_help(format!("write `{example}`")));
        };
        Ok(Expression::truth(condition, span))
    }

    fn whole_argument(&mut self, call: &mut Call, least: u32, most: u32) -> ParseResult<u32> {
        self.start_argument(call)?;
        let phrase = self.chain(0)?;
        let whole = number(&phrase).and_then(Number::whole).and_then(|whole| u32::try_from(whole).ok());
        whole.filter(|whole| (least..=most).contains(whole)).ok_or_else(|| {
            let error = self.cursor.error(phrase.1.clone(), format!("expected a whole number from {least} to {most}"));
            error.with_help(call.help())
        })
    }

    fn length_argument(&mut self, call: &mut Call, may_be_zero: bool) -> ParseResult<Length> {
        self.start_argument(call)?;
        let start = self.cursor.at;
        match self.length().map_err(|error| error.with_help(call.help()))? {
            length if may_be_zero || length.amount > Time::ZERO => Ok(length),
            _ => Err(self.cursor.error_since(start, "the window must be longer than zero").with_help(call.help())),
        }
    }

    fn unknown_function(&self, start: usize, name: &str) -> PatternError {
        let names = EXAMPLES.map(name_of);
        let help = match advice_on_function(name, names.into_iter().chain(["always", "eventually"]), false) {
            Some(advice) => advice,
            None if name.eq_ignore_ascii_case("not") => "write `!` for not, as in `!(x > 1)`".into(),
            None => format!("write `;` between one part and the next; the functions are {}", names.join(", ")).into(),
        };
        self.cursor.error_since(start, format!("there is no function {}", quoted(name))).with_help(help)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_example_is_a_call_of_the_function_that_it_names() {
        for example in super::EXAMPLES {
            // A function that gives a number is a pattern only once it is compared.
            let pattern = crate::Pattern::new(example).or_else(|_| crate::Pattern::new(&format!("{example} > 0")));
            let printed = pattern.unwrap().root.to_string();
            let name = super::name_of(example).replace("steady", "odd_changes");
            assert!(printed.contains(&format!("{name}(")), "{example} is read as {printed}");
        }
    }
}
