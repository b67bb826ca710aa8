//! Foresees which variables `\gset` and `\aset` will set, and what they will hold.
//!
//! Only the result can say for sure, so this errs towards naming too many.

use db::Engine;

use super::lexer::{Kind, Token, Tokens};
use crate::variables::{Content, Variables};

/// Functions whose result is made to be pasted into a statement.
const MAKES_SQL: &str = "quote quote_ident quote_literal quote_nullable format string_agg \
                         group_concat array_to_string";
const CATALOGUE_NAMES: &str = "attname column_name";

pub fn foresee(text: &str, prefix: &str, engine: Engine, variables: &mut Variables) {
    let tokens = Tokens::new(text, engine).without_hints();
    let Some(columns) = result_columns(&tokens) else {
        return variables.may_capture_any(prefix);
    };
    for column in columns {
        let named_by = match column {
            [.., before, alias] if before.is("as") && alias.kind != Kind::Variable => {
                std::slice::from_ref(alias)
            }
            [.., last] if last.text == "*" || last.kind == Kind::Variable => {
                variables.may_capture_any(prefix);
                continue;
            }
            _ => column,
        };
        let content = content(&column[..column.len() - usize::from(named_by.len() < column.len())]);
        for token in named_by.iter().filter(|token| token.kind != Kind::Symbol) {
            let name = token.text.trim_matches(['"', '\'', '`', '[', ']']);
            variables.may_capture(&format!("{prefix}{name}"), content);
        }
    }
}

fn content(column: &[Token]) -> Content {
    let is_string = |token: &Token| token.kind == Kind::Literal;
    let calls_quoting = column.windows(2).any(|pair| pair[0].is(MAKES_SQL) && pair[1].text == "(");
    let adds_quotes = column.iter().any(|token| is_string(token) && token.text.starts_with("'''"));
    if calls_quoting || adds_quotes {
        Content::Sql
    } else if column.iter().any(|token| is_string(token) || token.is(CATALOGUE_NAMES)) {
        Content::MaybeName
    } else {
        Content::AnyValue
    }
}

/// The items of the outermost RETURNING or SELECT list.
fn result_columns<'t, 'a>(tokens: &'t Tokens<'a>) -> Option<Vec<&'t [Token<'a>]>> {
    let mut depth = 0;
    let mut outermost = Vec::new();
    for (index, token) in tokens.0.iter().enumerate() {
        match token.text {
            "(" | "[" => depth += 1,
            ")" | "]" => depth -= 1,
            _ if depth == 0 => outermost.push(index),
            _ => {}
        }
    }
    let find = |word| outermost.iter().copied().find(|&index| tokens.at(index).is(word));
    let opener = find("returning").or_else(|| find("select"))?;
    let (mut start, mut columns) = (opener + 1, Vec::new());
    for &index in outermost.iter().filter(|&&index| index > opener) {
        let token = tokens.at(index);
        let ends_list = token.is("from where union intersect except order limit")
            && !tokens.before(index, 1).is("distinct as .");
        if ends_list || token.text == "," {
            columns.push(&tokens.0[start..index]);
            start = index + 1;
        }
        if ends_list {
            return Some(columns);
        }
    }
    columns.push(&tokens.0[start..]);
    Some(columns)
}
