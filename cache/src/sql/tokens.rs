//! A statement's tokens: made ready for the parser, and judged by themselves where it fails.

use sqlparser::ast::Statement;
use sqlparser::dialect::{self, MySqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::Dialect;
use crate::Uncached;

/// Bounds the depth of the syntax tree, which a chain like `1 + 1 + …` grows without nesting.
const MAX_TOKENS: usize = 10_000;
/// The parser backtracks at parentheses.
const MAX_NESTING: usize = 40;

const READS: &[&str] = &["select", "with", "values", "table"];
const HARMLESS: &[&str] = &[
    "abort",
    "analyze",
    "begin",
    "checkpoint",
    "commit",
    "deallocate",
    "describe",
    "discard",
    "end",
    "explain",
    "listen",
    "lock",
    "notify",
    "pragma",
    "release",
    "reset",
    "rollback",
    "savepoint",
    "set",
    "show",
    "start",
    "unlisten",
    "unlock",
    "use",
    "vacuum",
];
const WRITES: &[&str] = &[
    "atomic", "call", "create", "delete", "execute", "insert", "into", "merge", "prepared",
    "replace", "truncate", "update",
];
const SESSION_SETTINGS: &[&str] =
    &["authorization", "role", "schema", "search_path", "time_zone", "timezone", "zone"];

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Read,
    /// Neither a query nor a write, such as SET or SAVEPOINT.
    Harmless,
    Write,
}

pub struct Tokens {
    dialect: Dialect,
    /// Without white space, and with every parameter spelt `$n`; or why there are none.
    tokens: Result<Vec<TokenWithSpan>, String>,
    pub parameters: usize,
}

fn grammar(dialect: Dialect) -> &'static dyn dialect::Dialect {
    match dialect {
        Dialect::Postgres => &PostgreSqlDialect {},
        Dialect::MySql => &MySqlDialect {},
        Dialect::Sqlite => &SQLiteDialect {},
    }
}

fn is_any(token: &Token, words: &[&str]) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none()
        && words.iter().any(|known| word.value.eq_ignore_ascii_case(known)))
}

/// Spells every parameter `$n`, and returns how many there are.
fn number_parameters(dialect: Dialect, tokens: &mut [TokenWithSpan]) -> usize {
    let number = |text: &str| text.strip_prefix(['$', '?'])?.parse::<u16>().ok().map(usize::from);
    // SQLite's named parameters take up numbers too, which leaves those of `?` unknown.
    let is_named = |token: &TokenWithSpan| match &token.token {
        Token::Colon | Token::AtSign => true,
        Token::Placeholder(text) => text != "?" && number(text).is_none(),
        Token::Word(word) => word.value.starts_with(['$', '@']) && number(&word.value).is_none(),
        _ => false,
    };
    let countable = dialect != Dialect::Sqlite || !tokens.iter().any(is_named);
    let (mut count, mut after_operand) = (0, false);
    for TokenWithSpan { token, .. } in tokens {
        let numbered = match &*token {
            Token::Placeholder(text) if text == "?" => countable.then_some(count + 1),
            // After an operand it is PostgreSQL's JSON operator.
            Token::Question if !after_operand => Some(count + 1),
            Token::Placeholder(text) => number(text),
            Token::Word(word) if word.quote_style.is_none() => number(&word.value),
            _ => None,
        };
        if let Some(numbered) = numbered {
            count = count.max(numbered);
            *token = Token::Placeholder(format!("${numbered}"));
        }
        after_operand = match &*token {
            Token::Word(_) => !is_any(token, BEFORE_AN_OPERAND),
            Token::RParen | Token::RBracket | Token::SingleQuotedString(_) => true,
            Token::Placeholder(_) | Token::Number(..) => true,
            _ => false,
        };
    }
    count
}

/// Where the grammar wants a string, a client that pastes its parameters in may have one of those.
/// It is never a key's value.
fn stand_in_for_strings(tokens: &mut [TokenWithSpan]) {
    let wants_string = [
        "as",
        "collate",
        "date",
        "escape",
        "interval",
        "json",
        "jsonb",
        "separator",
        "time",
        "timestamp",
        "timestamptz",
        "uuid",
        "zone",
    ];
    for at in 1..tokens.len() {
        let is_searched = at > 1 && is_any(&tokens[at - 2].token, &["against"]);
        if matches!(tokens[at].token, Token::Placeholder(_))
            && (is_searched || is_any(&tokens[at - 1].token, &wants_string))
        {
            tokens[at].token = Token::SingleQuotedString(String::new());
        }
    }
}

const BEFORE_AN_OPERAND: &[&str] = &[
    "and", "between", "else", "ilike", "like", "limit", "not", "offset", "or", "select", "then",
    "when", "where",
];

impl Tokens {
    pub fn new(dialect: Dialect, sql: &str) -> Self {
        let mut tokens =
            if dialect == Dialect::MySql && (sql.contains("/*!") || sql.contains("/*M!")) {
                Err("it has a comment that the server may execute".to_owned())
            } else {
                let mut tokenizer = Tokenizer::new(grammar(dialect), sql);
                tokenizer.tokenize_with_location().map_err(|error| error.to_string())
            };
        let mut parameters = 0;
        if let Ok(tokens) = &mut tokens {
            tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
            while tokens.pop_if(|last| last.token == Token::SemiColon).is_some() {}
            parameters = number_parameters(dialect, tokens);
            stand_in_for_strings(tokens);
        }
        Self { dialect, tokens, parameters }
    }

    pub fn parse(&self) -> Result<Statement, Uncached> {
        let tokens = self.tokens.as_ref().map_err(|why| Uncached::Unparsed(why.clone()))?;
        let nesting = self.iter().scan(0_usize, |depth, token| {
            match token {
                Token::LParen | Token::LBracket => *depth += 1,
                Token::RParen | Token::RBracket => *depth = depth.saturating_sub(1),
                _ => {}
            }
            Some(*depth)
        });
        if tokens.len() > MAX_TOKENS || nesting.max() > Some(MAX_NESTING) {
            let why = format!("it has over {MAX_TOKENS} tokens or nests over {MAX_NESTING} deep");
            return Err(Uncached::Unparsed(why));
        }
        let mut parser = Parser::new(grammar(self.dialect))
            .with_recursion_limit(4 * MAX_NESTING)
            .with_tokens_with_locations(tokens.clone());
        let statement =
            parser.parse_statement().map_err(|error| Uncached::Unparsed(error.to_string()))?;
        match parser.peek_token() {
            TokenWithSpan { token: Token::EOF, .. } => Ok(statement),
            rest => Err(Uncached::Unparsed(format!("unexpected {rest}{}", rest.span.start))),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Token> {
        self.all().iter().map(|token| &token.token)
    }

    pub fn shape(&self) -> Shape {
        let Some(first) = self.iter().find(|&token| *token != Token::LParen) else {
            return if self.tokens.is_ok() { Shape::Harmless } else { Shape::Write };
        };
        let writes = self.all().windows(2).enumerate().any(|(at, pair)| {
            let (before, word) = (&pair[0].token, &pair[1].token);
            let next = self.all().get(at + 2).map(|next| &next.token);
            let is_lock = is_any(word, &["update"]) && is_any(before, &["for", "key"]);
            let is_call =
                is_any(word, &["insert", "replace", "truncate"]) && next == Some(&Token::LParen);
            let into_variable = is_any(word, &["into"]) && next.is_some_and(is_variable);
            *word == Token::SemiColon
                || (is_any(word, WRITES) && !is_lock && !is_call && !into_variable)
        });
        // SET STATEMENT … FOR wraps any statement, and SET and EXPLAIN ANALYZE run what they call.
        let runs_code = self.has(&["statement"]) || self.calls().any(|(_, keyword)| !keyword);
        if writes {
            Shape::Write
        } else if is_any(first, READS) || self.evaluates() {
            Shape::Read
        } else if is_any(first, HARMLESS) && !runs_code {
            Shape::Harmless
        } else {
            Shape::Write
        }
    }

    /// MySQL's DO is a SELECT that drops its result.
    pub fn evaluates(&self) -> bool {
        self.dialect == Dialect::MySql && self.iter().next().is_some_and(|it| is_any(it, &["do"]))
    }

    pub fn locks(&self) -> bool {
        self.all().windows(2).any(|pair| {
            is_any(&pair[0].token, &["for", "key", "in"])
                && is_any(&pair[1].token, &["update", "share"])
        })
    }

    /// Each word before a parenthesis, and whether it is an SQL keyword.
    pub fn calls(&self) -> impl Iterator<Item = (&str, bool)> {
        self.all().windows(2).filter_map(|pair| match (&pair[0].token, &pair[1].token) {
            (Token::Word(word), Token::LParen) => {
                Some((word.value.as_str(), word.keyword != Keyword::NoKeyword))
            }
            _ => None,
        })
    }

    /// A session variable or sequence that the statement mentions.
    pub fn session_value(&self) -> Option<String> {
        let sequence = self.all().windows(3).any(|words| {
            is_any(&words[0].token, &["next", "previous"])
                && is_any(&words[1].token, &["value"])
                && is_any(&words[2].token, &["for"])
        });
        let variable = self.iter().find(|token| match self.dialect {
            Dialect::MySql => is_variable(token) || is_any(token, &["sql_calc_found_rows"]),
            _ => false,
        });
        variable.map(Token::to_string).or(sequence.then(|| "a sequence".into()))
    }

    pub fn changes_session(&self) -> bool {
        let starts = |at, word| self.iter().nth(at).is_some_and(|token| is_any(token, &[word]));
        let sets = starts(0, "set") && !(self.dialect == Dialect::Postgres && starts(1, "local"));
        let names_setting = |token: &Token| {
            matches!(token, Token::SingleQuotedString(text)
                if SESSION_SETTINGS.contains(&text.to_ascii_lowercase().as_str()))
        };
        starts(0, "use")
            || (sets && self.has(SESSION_SETTINGS))
            || (self.has(&["set_config"]) && self.iter().any(names_setting))
    }

    pub fn has(&self, words: &[&str]) -> bool {
        self.iter().any(|token| is_any(token, words))
    }

    fn all(&self) -> &[TokenWithSpan] {
        self.tokens.as_deref().unwrap_or_default()
    }
}

fn is_variable(token: &Token) -> bool {
    match token {
        Token::Word(word) => word.quote_style.is_none() && word.value.starts_with('@'),
        other => matches!(other, Token::AtSign | Token::AtAt),
    }
}
