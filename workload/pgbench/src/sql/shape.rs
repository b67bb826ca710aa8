//! Tells captured text that is written as SQL from text that is only a value.

use db::Engine;

use super::lexer::{Kind, Token, name_length, token_at};

const STANDS_ALONE: &str = "null current_date current_time current_timestamp localtimestamp";
const BEFORE_AN_OPERAND: &str = "and or not is in like ilike between case when then else select \
                                 distinct from where as interval date time timestamp timestamptz";
const AFTER_AN_OPERAND: &str = "end second minute hour day week month year";

#[derive(Debug, PartialEq)]
pub enum Shape {
    Null,
    /// One string literal, and what it stands for.
    Quoted(String),
    /// As a server would print a number or a boolean.
    Number,
    /// A number with zeros in front, which as a number it would lose.
    Padded,
    Name,
    /// Constants with commas between them.
    List,
    Expression,
    Plain,
}

impl Shape {
    pub fn of(text: &str, engine: Engine) -> Self {
        let digits = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
        let are_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        if are_digits(whole) && are_digits(fraction) {
            let padded = whole.len() > 1 && whole.starts_with('0');
            return if padded { Self::Padded } else { Self::Number };
        }
        let only = (!text.is_empty()).then(|| token_at(text, 0, engine).ok()).flatten();
        match only.filter(|token| token.text.len() == text.len()) {
            Some(_) if text == "NULL" => Self::Null,
            Some(token) if token.is("true false") => Self::Number,
            Some(token) if token.is(STANDS_ALONE) || text == "DEFAULT" => Self::Expression,
            Some(_) if name_length(text) == text.len() => Self::Name,
            Some(token) if token.kind == Kind::QuotedName && !text.starts_with('[') => Self::Name,
            Some(token) if let Some(value) = unquoted(token, engine) => Self::Quoted(value),
            _ => expression(text, engine).unwrap_or(Self::Plain),
        }
    }
}

/// Undoes what `quote_literal` and `quote` do.
fn unquoted(token: Token, engine: Engine) -> Option<String> {
    let quoted = token.text.trim_start_matches(['e', 'E']);
    let escapes = engine == Engine::MySql || quoted.len() < token.text.len();
    let mut letters = quoted.strip_prefix('\'')?.strip_suffix('\'')?.chars();
    let mut value = String::new();
    while let Some(letter) = letters.next() {
        value.push(match letter {
            '\'' => letters.next()?,
            '\\' if escapes => letters.next().filter(|next| matches!(next, '\\' | '\''))?,
            other => other,
        });
    }
    Some(value)
}

/// Operands and operators must alternate, and something must be there that prose does not have.
fn expression(text: &str, engine: Engine) -> Option<Shape> {
    let (mut at, mut depth, mut previous) = (0, 0_usize, Token::NONE);
    let [mut after_operand, mut marked, mut named, mut commas, mut listed] = [false; 5];
    while at < text.len() {
        let token = token_at(text, at, engine).ok()?;
        at = token.end();
        let (spaced, is_symbol) = (previous.end() < token.start, previous.kind == Kind::Symbol);
        let (fits, is_operand) = match (token.kind, token.text) {
            (Kind::Space, _) => continue,
            (Kind::Word, _) if token.is(BEFORE_AN_OPERAND) => (true, false),
            (Kind::Word, _) if token.is(AFTER_AN_OPERAND) => (true, true),
            (Kind::Word | Kind::QuotedName, word) => {
                named |= !word.bytes().all(|byte| byte.is_ascii_digit()) && !token.is("null");
                (!after_operand, true)
            }
            (Kind::Literal, literal) => {
                marked |= !literal.starts_with('"');
                (!after_operand || previous.is("x b") && !spaced, true)
            }
            (_, "(" | "[") => {
                depth += 1;
                marked |= after_operand || previous.is("in");
                (if after_operand { !spaced } else { token.text == "(" }, false)
            }
            (_, ")" | "]") => {
                depth = depth.checked_sub(1)?;
                (after_operand || previous.is("( [ *"), true)
            }
            (_, ",") => {
                (commas, listed) = (true, listed || depth == 0);
                (after_operand, false)
            }
            (_, ".") => (after_operand && !spaced, false),
            (_, "+" | "-" | "*" | "/" | "%") => {
                marked |= spaced && after_operand;
                (after_operand || token.is("+ -") || previous.text == "(", false)
            }
            (_, "=" | "<" | ">" | "!" | "|" | "::") => {
                marked |= token.is("= < > ::") || previous.text == "|";
                (after_operand || is_symbol, false)
            }
            _ => return None,
        };
        fits.then_some(())?;
        (after_operand, previous) = (is_operand, token);
    }
    let is_sql = after_operand && depth == 0 && (marked || commas && !named);
    is_sql.then_some(if listed { Shape::List } else { Shape::Expression })
}

#[cfg(test)]
mod tests {
    use super::{Shape::*, *};

    #[test]
    fn sql_is_told_from_what_people_store() {
        let plain = "|Doe, John|2020-01-02|2020-01-02 03:04:05|555-1234|a+b@example.com|ab+cd==|\
            it's|rock 'n' roll|Smith (John)|<b>x</b>|http://a/b?c=d|[1, 2]|{\"a\": 1}|1.2.3|a/b|\
            salt and pepper|(555) 123|1e5|'open";
        let expressions = "now()|stock - 1|id=1|'a'::text|DATE '2020-01-02'|(1, 2)|a IN (1)|\
            a = 1 AND b <> 'x'|now() - interval 1 day|DEFAULT|x'00'|(SELECT count(*) FROM t)";
        for engine in Engine::ALL {
            for (texts, shape) in [
                (plain, Plain),
                (expressions, Expression),
                ("0,0|-1, 2.5|'a','b'|(1,2),(3,4)|1,NULL", List),
                ("0|-12|0.50|true", Number),
                ("007|-01.5", Padded),
                ("ann|Zoë|default|Null_1", Name),
                ("'it''s'", Quoted("it's".into())),
            ] {
                for text in texts.split('|') {
                    assert_eq!(Shape::of(text, engine), shape, "{engine}: {text}");
                }
            }
        }
        for (engine, text) in Engine::ALL.into_iter().zip([r"E'\\'''", r"'\\\''", r"'\'''"]) {
            assert_eq!(Shape::of(text, engine), Quoted(r"\'".into()), "{engine}");
        }
    }
}
