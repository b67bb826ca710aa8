//! SQL as tokens: parsing it, and comparing the pieces that are not understood.

use db::Engine;
use sqlparser::{
    ast::{Query, Statement},
    dialect::{Dialect, MySqlDialect, PostgreSqlDialect, SQLiteDialect},
    keywords::Keyword,
    parser::Parser,
    tokenizer::{Token, Tokenizer},
};

use super::{Fragment, Operand};

/// Bounds the depth of the syntax tree, which is printed and dropped by recursion.
const MAX_TOKENS: usize = 1000;

fn grammar(engine: Engine) -> &'static dyn Dialect {
    match engine {
        Engine::Postgres => &PostgreSqlDialect {},
        Engine::MySql => &MySqlDialect {},
        Engine::Sqlite => &SQLiteDialect {},
    }
}

/// The place, from 0, of the parameter that `$n` names.
pub fn parameter(text: &str) -> Option<usize> {
    text.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

fn tokens(engine: Engine, sql: &str) -> Option<Vec<Token>> {
    let mut tokens = Tokenizer::new(grammar(engine), sql).tokenize().ok()?;
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    for token in &mut tokens {
        // To MySQL's tokenizer `$1` is a name.
        if let Token::Word(word) = token
            && word.quote_style.is_none()
            && parameter(&word.value).is_some()
        {
            *token = Token::Placeholder(word.value.clone());
        }
    }
    Some(tokens)
}

pub fn query(engine: Engine, sql: &str) -> Option<Box<Query>> {
    // What a backslash means depends on the server's settings, and MySQL executes some comments.
    if ["\\", "/*!", "/*M!"].iter().any(|doubtful| sql.contains(doubtful)) {
        return None;
    }
    let tokens = tokens(engine, sql).filter(|tokens| tokens.len() <= MAX_TOKENS)?;
    let statements = Parser::new(grammar(engine)).with_tokens(tokens).parse_statements().ok()?;
    match <[_; 1]>::try_from(statements).ok()? {
        [Statement::Query(query)] => Some(query),
        _ => None,
    }
}

/// Without the parameters' numbers, which differ from template to template.
pub fn fragment(engine: Engine, sql: &str) -> Option<Fragment> {
    let mut fragment = Fragment::default();
    for token in tokens(engine, sql)? {
        fragment.text += &match token {
            Token::Placeholder(name) => {
                fragment.operands.push(Operand::Parameter(parameter(&name)?));
                "? ".into()
            }
            token => format!("{:?} ", token.to_string()),
        };
    }
    Some(fragment)
}

/// Whether an operator outside parentheses may bind less tightly than AND. The parser and the
/// engines do not always agree on that: `||` is OR to MySQL.
pub fn may_split_an_and(engine: Engine, sql: &str) -> bool {
    let mut depth = 0;
    tokens(engine, sql).is_none_or(|tokens| {
        tokens.iter().any(|token| {
            depth += i32::from(*token == Token::LParen) - i32::from(*token == Token::RParen);
            depth == 0
                && match token {
                    Token::Word(word) => matches!(word.keyword, Keyword::OR | Keyword::XOR),
                    Token::StringConcat => engine == Engine::MySql,
                    _ => false,
                }
        })
    })
}
