//! Foresees which variables `\gset` and `\aset` will set, and what they will hold.
//!
//! Only the result can say for sure, so this errs towards naming too many.

use std::{collections::BTreeMap, ops::Range};

use db::Engine;

use super::lexer::{Kind, Token, Tokens};
use crate::variables::{Content, Variables};

/// Functions whose result is made to be pasted into a statement.
const MAKES_SQL: &str = "quote quote_ident quote_literal quote_nullable format string_agg \
                         group_concat array_to_string";
/// Functions whose result has their arguments in it.
const PASSES_ON: &str = "concat concat_ws coalesce ifnull if iif printf";
const CATALOGUE_NAMES: &str = "attname column_name";
/// What PostgreSQL calls a cast or a `trim` that has no alias, besides the words in it.
const INTERNAL_NAMES: &str =
    "int2 int4 int8 float4 float8 bool bpchar timestamptz btrim ltrim rtrim";
/// How far subqueries are followed.
const DEPTH: usize = 8;

type Column<'t, 'a> = &'t [Token<'a>];

pub fn foresee(text: &str, prefix: &str, engine: Engine, variables: &mut Variables) {
    let tokens = Tokens::new(text, engine).without_hints().0;
    let mut reader = Reader { variables, inner: BTreeMap::new() };
    reader.subqueries(&tokens, DEPTH);
    let columns = result_columns(&tokens);
    let mut open = columns.is_none();
    for column in columns.unwrap_or_default() {
        let named_by = match column {
            [.., before, alias] if before.is("as") && alias.kind != Kind::Variable => {
                std::slice::from_ref(alias)
            }
            [.., last] if last.text == "*" || last.kind == Kind::Variable => {
                open = true;
                continue;
            }
            _ => column,
        };
        let content = reader.content(column);
        let words = named_by.iter().filter(|token| token.kind != Kind::Symbol).map(bare);
        let renamed = named_by.iter().any(|token| token.is(":: cast trim"));
        for name in words.chain(INTERNAL_NAMES.split(' ').filter(|_| renamed)) {
            reader.variables.may_capture(&format!("{prefix}{name}"), content);
        }
    }
    if open {
        reader.variables.may_capture_any(prefix);
        for (name, content) in reader.inner {
            reader.variables.may_capture(&format!("{prefix}{name}"), content);
        }
    }
}

struct Reader<'v> {
    variables: &'v mut Variables,
    /// The columns of subqueries, by lower-case name.
    inner: BTreeMap<String, Content>,
}

impl Reader<'_> {
    fn subqueries(&mut self, tokens: &[Token], depth: usize) {
        let Some(depth) = depth.checked_sub(1) else { return };
        let groups = parentheses(tokens);
        for (at, group) in groups.iter().enumerate() {
            self.subqueries(&tokens[group.clone()], depth);
            // As in `WITH t (a, b) AS (…)` and `FROM (…) AS t (a, b)`.
            let renames = |gap: Range<usize>, words: usize| {
                tokens[gap].iter().filter(|it| !it.is("( ) as not materialized")).count() == words
            };
            let before = groups[..at].last().filter(|it| renames(it.end..group.start, 0));
            let after = groups.get(at + 1).filter(|it| renames(group.end..it.start, 1));
            let names = before.or(after).map_or(&[][..], |list| &tokens[list.clone()]);
            let columns = result_columns(&tokens[group.clone()]).unwrap_or_default();
            for (position, column) in columns.into_iter().enumerate() {
                // The outer query may make something else of it.
                let content = self.content(column).min(Content::MaybeSql);
                let names = names.get(2 * position).into_iter().chain(column.last());
                for name in names.filter(|name| name.kind != Kind::Symbol) {
                    let known = self.inner.entry(bare(name).to_lowercase()).or_insert(content);
                    *known = content.max(*known);
                }
            }
        }
    }

    fn content(&mut self, column: Column) -> Content {
        let expression = match column {
            [expression @ .., before, _] if before.is("as") => expression,
            whole => whole,
        };
        let (mut content, mut passing, mut previous) = (Content::AnyValue, Vec::new(), Token::NONE);
        for &token in expression {
            match token.text {
                "(" => passing.push(previous.kind != Kind::Word || previous.is(PASSES_ON)),
                ")" => _ = passing.pop(),
                _ => {}
            }
            let in_result = (previous.text.is_empty() || previous.is("select then else | ( ,"))
                && passing.last() != Some(&false);
            content = content.max(match token.kind {
                Kind::Literal if token.text.starts_with("'''") => Content::Sql,
                Kind::Literal if in_result => self.constant(bare(&token)),
                Kind::Literal => Content::MaybeName,
                _ if token.text == "(" && previous.is(MAKES_SQL) => Content::Sql,
                _ if token.is(CATALOGUE_NAMES) => Content::MaybeName,
                _ => self.inner.get(&bare(&token).to_lowercase()).copied().unwrap_or(content),
            });
            previous = token;
        }
        content
    }

    fn constant(&mut self, text: &str) -> Content {
        self.variables.may_capture_constant(text);
        let is_keyword = |word: &str| text.to_ascii_lowercase().starts_with(word);
        if text.contains(['{', '"']) {
            Content::MaybeName
        } else if text.contains(['(', '=', '<', '>', '+', '*', '\''])
            || text.contains(" - ")
            || text.contains("::")
            || ["default", "null", "current_"].into_iter().any(is_keyword)
        {
            Content::MaybeSql
        } else if text.contains(',') {
            Content::MaybeList
        } else {
            Content::MaybeName
        }
    }
}

fn bare<'a>(token: &Token<'a>) -> &'a str {
    token.text.trim_matches(['"', '\'', '`', '[', ']'])
}

/// What lies inside each outermost pair.
fn parentheses(tokens: &[Token]) -> Vec<Range<usize>> {
    let (mut groups, mut open) = (Vec::new(), Vec::new());
    for (index, token) in tokens.iter().enumerate() {
        match token.text {
            "(" => open.push(index + 1),
            ")" => groups.extend(open.pop().filter(|_| open.is_empty()).map(|start| start..index)),
            _ => {}
        }
    }
    groups
}

/// The items of the outermost RETURNING or SELECT list.
fn result_columns<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<Vec<Column<'t, 'a>>> {
    let mut depth = 0;
    let mut outermost = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        match token.text {
            "(" | "[" => depth += 1,
            ")" | "]" => depth -= 1,
            _ if depth == 0 => outermost.push(index),
            _ => {}
        }
    }
    let find = |word| outermost.iter().copied().find(|&index| tokens[index].is(word));
    let opener = find("returning").or_else(|| find("select"))?;
    let (mut start, mut columns) = (opener + 1, Vec::new());
    for &index in outermost.iter().filter(|&&index| index > opener) {
        let token = tokens[index];
        let ends_list = token.is("from where union intersect except order limit")
            && !tokens[index - 1].is("distinct as .");
        if ends_list || token.text == "," {
            columns.push(&tokens[start..index]);
            start = index + 1;
        }
        if ends_list {
            return Some(columns);
        }
    }
    columns.push(&tokens[start..]);
    Some(columns)
}
