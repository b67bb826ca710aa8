//! Parses an expression by precedence climbing, emitting its steps on the way.

use std::cmp::Ordering::{Equal, Greater, Less};

use super::{
    Expression, Scalar, Step,
    functions::{Function, NAMED},
    scalar::parse_double,
};
use crate::{
    error::{Fault, excerpt},
    parser::Line,
    sql::lexer::name_length,
    variables::{Slot, Variables},
};

const MAX_DEPTH: usize = 100;

// Precedence, loosest first.
const OR: u8 = 1;
const AND: u8 = 2;
const NOT: u8 = 3;
const IS: u8 = 4;
const COMPARISON: u8 = 5;
const BITS: u8 = 6;
const SUM: u8 = 7;
const PRODUCT: u8 = 8;
const SIGN: u8 = 9;

/// Reads the rest of `line`. Also gives the variables that every evaluation reads, with their
/// offsets.
pub fn parse(
    line: &mut Line,
    variables: &mut Variables,
) -> Result<(Expression, Vec<(Slot, usize)>), Fault> {
    let (steps, needs) = (Vec::new(), Vec::new());
    let mut parser = Parser { line, variables, steps, needs, depth: 0 };
    parser.expression(OR)?;
    if !parser.peek().is_empty() {
        return Err(parser.unexpected("an operator or the end of the line"));
    }
    Ok((Expression(parser.steps), parser.needs))
}

struct Parser<'p, 'a> {
    line: &'p mut Line<'a>,
    variables: &'p mut Variables,
    steps: Vec<Step>,
    needs: Vec<(Slot, usize)>,
    depth: usize,
}

impl<'a> Parser<'_, 'a> {
    /// The next token, which is empty at the end of the line.
    fn peek(&mut self) -> &'a str {
        let rest = self.line.rest();
        let length = match rest.as_bytes() {
            [] => 0,
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => number_length(rest),
            [b':', ..] => 1 + name_length(&rest[1..]),
            [b'<', b'=' | b'>' | b'<', ..] | [b'>', b'=' | b'>', ..] | [b'!', b'=', ..] => 2,
            _ => name_length(rest).max(1),
        };
        &rest[..length]
    }

    fn take(&mut self, token: &str) -> bool {
        let found = self.peek().eq_ignore_ascii_case(token);
        if found {
            self.line.at += token.len();
        }
        found
    }

    fn expect(&mut self, token: &str) -> Result<(), Fault> {
        if self.take(token) { Ok(()) } else { Err(self.unexpected(token)) }
    }

    fn unexpected(&mut self, wanted: &str) -> Fault {
        let found = match self.peek() {
            "" => "the end of the line".into(),
            ";" => "\";\", which a meta command does not end with".into(),
            token => format!("\"{}\"", excerpt(token)),
        };
        Fault::new(self.line.at, format!("expected {wanted}, but found {found}"))
    }

    /// An operand, and the operators after it that bind at least as tightly as `loosest`.
    fn expression(&mut self, loosest: u8) -> Result<(), Fault> {
        self.operand()?;
        loop {
            let token = self.peek();
            if loosest <= IS && self.test()? {
                continue;
            }
            let Some((level, function)) = infix(token).filter(|(level, _)| *level >= loosest)
            else {
                return Ok(());
            };
            self.line.at += token.len();
            if level <= AND {
                let (branch, needed) = (self.placeholder(), self.needs.len());
                self.expression(level + 1)?;
                self.needs.truncate(needed);
                let to = self.steps.len();
                self.steps[branch] = Step::ShortCircuit { decisive: level == OR, to };
                self.steps.push(Step::Call(function, 1));
                continue;
            }
            self.expression(level + 1)?;
            self.steps.push(Step::Call(function, 2));
            if level == COMPARISON && infix(self.peek()).is_some_and(|next| next.0 == COMPARISON) {
                return Err(Fault::new(
                    self.line.at,
                    "comparisons do not chain; join them with AND",
                ));
            }
        }
    }

    /// Accepts `IS [NOT] …`, `ISNULL` or `NOTNULL`, if one is next.
    fn test(&mut self) -> Result<bool, Fault> {
        let (negated, value) = if self.take("isnull") {
            (false, Scalar::Null)
        } else if self.take("notnull") {
            (true, Scalar::Null)
        } else if self.take("is") {
            (
                self.take("not"),
                self.keyword().ok_or_else(|| self.unexpected("NULL, TRUE or FALSE"))?,
            )
        } else {
            return Ok(false);
        };
        self.steps.extend([Step::Push(value), Step::Call(Function::Is, 2)]);
        self.steps.extend(negated.then_some(Step::Call(Function::Not, 1)));
        Ok(true)
    }

    fn keyword(&mut self) -> Option<Scalar> {
        [("null", Scalar::Null), ("true", Scalar::Bool(true)), ("false", Scalar::Bool(false))]
            .into_iter()
            .find_map(|(word, value)| self.take(word).then_some(value))
    }

    fn operand(&mut self) -> Result<(), Fault> {
        let token = self.peek();
        let at = self.line.at;
        if let Some(value) = self.keyword() {
            self.steps.push(Step::Push(value));
        } else if let [b'0'..=b'9', ..] | [b'.', _, ..] = token.as_bytes() {
            self.line.at += token.len();
            self.steps.push(Step::Push(number(token).ok_or_else(|| {
                Fault::new(at, format!("{} is out of range for a 64-bit number", excerpt(token)))
            })?));
        } else if let Some(name) = token.strip_prefix(':').filter(|name| !name.is_empty()) {
            self.line.at += token.len();
            let slot = self.variables.slot(name);
            self.needs.push((slot, at));
            self.steps.push(Step::Load(slot));
        } else if self.depth == MAX_DEPTH {
            let problem = format!(
                "the expression is nested over {MAX_DEPTH} deep; split it over several \\set commands"
            );
            return Err(Fault::new(at, problem));
        } else {
            self.depth += 1;
            self.nested_operand(token)?;
            self.depth -= 1;
        }
        Ok(())
    }

    fn nested_operand(&mut self, token: &str) -> Result<(), Fault> {
        if self.take("(") {
            self.expression(OR)?;
            self.expect(")")
        } else if self.take("+") {
            self.expression(SIGN)
        } else if self.take("-") {
            // The least integer has no positive twin to negate.
            if self.take("9223372036854775808") {
                self.steps.push(Step::Push(Scalar::Int(i64::MIN)));
                return Ok(());
            }
            self.prefix(0, Function::Subtract, SIGN)
        } else if self.take("~") {
            self.prefix(-1, Function::OnBits(|ones, bits| ones ^ bits), BITS + 1)
        } else if self.take("not") {
            self.expression(NOT)?;
            self.steps.push(Step::Call(Function::Not, 1));
            Ok(())
        } else if self.take("case") {
            self.case()
        } else if name_length(token) > 0 {
            self.call(token)
        } else {
            Err(self.unexpected("a number, a :variable or a function"))
        }
    }

    /// A prefix operator, as an infix one with a fixed left side.
    fn prefix(&mut self, left: i64, function: Function, loosest: u8) -> Result<(), Fault> {
        self.steps.push(Step::Push(Scalar::Int(left)));
        self.expression(loosest)?;
        self.steps.push(Step::Call(function, 2));
        Ok(())
    }

    fn case(&mut self) -> Result<(), Fault> {
        let (mut exits, needed) = (Vec::new(), self.needs.len());
        self.expect("WHEN")?;
        loop {
            self.expression(OR)?;
            let branch = self.placeholder();
            self.expect("THEN")?;
            self.expression(OR)?;
            exits.push(self.placeholder());
            self.steps[branch] = Step::JumpUnless(self.steps.len());
            if !self.take("when") {
                break;
            }
        }
        if self.take("else") {
            self.expression(OR)?;
        } else {
            self.steps.push(Step::Push(Scalar::Null));
        }
        for exit in exits {
            self.steps[exit] = Step::Jump(self.steps.len());
        }
        self.needs.truncate(needed);
        self.expect("END")
    }

    fn call(&mut self, name: &str) -> Result<(), Fault> {
        let at = self.line.at;
        self.line.at += name.len();
        let Some((name, function, arity)) =
            NAMED.iter().find(|(known, ..)| name.eq_ignore_ascii_case(known))
        else {
            return Err(Fault::new(at, unknown_function(&excerpt(name), self.peek() == "(")));
        };
        self.expect("(")?;
        let mut count = 0;
        while !self.take(")") {
            if count > 0 && !self.take(",") {
                return Err(self.unexpected("a comma or )"));
            }
            self.expression(OR)?;
            count += 1;
        }
        let (least, most) = (*arity.start(), *arity.end());
        if !arity.contains(&count) {
            let wanted =
                if least == most { least.to_string() } else { format!("{least} to {most}") };
            let plural = if most == 1 { "" } else { "s" };
            return Err(Fault::new(
                at,
                format!("{name} takes {wanted} argument{plural}, not {count}"),
            ));
        }
        if count < most && matches!(function, Function::Hash(_) | Function::Permute) {
            self.steps.push(Step::Load(self.variables.slot("default_seed")));
            count += 1;
        }
        self.steps.push(Step::Call(*function, count));
        Ok(())
    }

    /// Makes room for a jump whose target is not known yet.
    fn placeholder(&mut self) -> usize {
        self.steps.push(Step::Jump(usize::MAX));
        self.steps.len() - 1
    }
}

fn infix(token: &str) -> Option<(u8, Function)> {
    Some(match token {
        "=" => (COMPARISON, Function::Compare(|order| order == Some(Equal))),
        "<>" | "!=" => (COMPARISON, Function::Compare(|order| order != Some(Equal))),
        "<" => (COMPARISON, Function::Compare(|order| order == Some(Less))),
        ">" => (COMPARISON, Function::Compare(|order| order == Some(Greater))),
        "<=" => (COMPARISON, Function::Compare(|order| matches!(order, Some(Less | Equal)))),
        ">=" => (COMPARISON, Function::Compare(|order| matches!(order, Some(Greater | Equal)))),
        "|" => (BITS, Function::OnBits(|left, right| left | right)),
        "#" => (BITS, Function::OnBits(|left, right| left ^ right)),
        "&" => (BITS, Function::OnBits(|left, right| left & right)),
        "<<" => (BITS, Function::OnBits(|bits, by| bits.wrapping_shl(by as u32))),
        ">>" => (BITS, Function::OnBits(|bits, by| bits.wrapping_shr(by as u32))),
        "+" => (SUM, Function::Add),
        "-" => (SUM, Function::Subtract),
        "*" => (PRODUCT, Function::Multiply),
        "/" => (PRODUCT, Function::Divide),
        "%" => (PRODUCT, Function::Modulo),
        _ if token.eq_ignore_ascii_case("and") => (AND, Function::Truth),
        _ if token.eq_ignore_ascii_case("or") => (OR, Function::Truth),
        _ => return None,
    })
}

fn number_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits =
        |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    match bytes[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
            digits(end + 2)
        }
        _ => end,
    }
}

fn number(token: &str) -> Option<Scalar> {
    if token.contains(['.', 'e', 'E']) {
        parse_double(token).map(Scalar::Double)
    } else {
        token.parse().ok().map(Scalar::Int)
    }
}

fn unknown_function(name: &str, is_called: bool) -> String {
    if !is_called {
        return format!(
            "{name} is not a function; write a variable as :{name}, and a comment on its own line"
        );
    }
    let known: Vec<_> = NAMED.iter().map(|(known, ..)| *known).collect();
    format!("function {name} is unknown; use one of {}", known.join(", "))
}
