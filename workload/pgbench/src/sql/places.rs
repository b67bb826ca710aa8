//! What a statement expects where each of its variables stands.

use db::Engine;

use super::lexer::{Kind, Token, Tokens};
use crate::variables::Content;

const TAKES_PARAMETERS: &str = "select insert update delete merge replace with values call (";
const BEFORE_A_VALUE: &str = "select distinct returning where having on and or xor not case when \
                              then else between symmetric like ilike div mod limit offset";
const TYPES_WITH_A_SIZE: &str = "char character varchar varying nchar binary varbinary bit numeric \
                                 decimal dec float time timetz timestamp timestamptz datetime \
                                 interval second vector now sysdate curtime utc_timestamp \
                                 current_time current_timestamp localtime localtimestamp";
/// PostgreSQL infers no type for their arguments.
const TAKE_ANY_TYPE: &str = "concat concat_ws format json_build_array json_build_object \
                             jsonb_build_array jsonb_build_object to_json to_jsonb pg_typeof \
                             num_nulls num_nonnulls count";
const TAKE_NUMBERS: &str = "greatest least abs mod round ceil floor sqrt power sum avg \
                            generate_series pg_sleep";

#[derive(Clone, Copy)]
pub struct Place {
    pub takes: Accepts,
    /// It is computed with, or compared by size.
    pub number: bool,
    /// A column's name is as likely here as a value.
    pub column: bool,
    /// It is stored in a column or compared with one, whose type a string would take.
    pub typed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Accepts {
    /// No value: it is a name, or part of a literal.
    Text,
    /// A value, but text here is meant as SQL.
    Sql,
    Value,
    /// A value that is given a type.
    Cast,
    /// A value in a list, which could as well be several.
    Item,
    /// All that stands in an `IN (…)`.
    List,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Clause {
    /// A SELECT or RETURNING list.
    Columns,
    /// A list of values: a function's arguments, a row, MySQL's `LIMIT 5, 10`.
    Values,
    Condition,
    Tables,
    Assignments,
    /// A bare number here is a column's position.
    Ordering,
    Grouping,
    /// Only names and constants: an INSERT's columns, a type's size.
    Fixed,
    /// As `Fixed`, through its WHERE, which has to match an index.
    ConflictTarget,
}

/// What surrounds a token.
#[derive(Clone, Copy)]
struct Context<'a> {
    clause: Clause,
    /// The token before the innermost parenthesis.
    caller: Token<'a>,
    /// Within HAVING or a BY, however deep, whose expressions may have to match selected ones.
    after_grouping: bool,
    /// A BETWEEN awaits its AND, or this is that AND.
    between: bool,
}

pub struct Places<'t, 'a> {
    tokens: &'t Tokens<'a>,
    contexts: Vec<Context<'a>>,
    engine: Engine,
    takes_parameters: bool,
    has_table: bool,
    inserts: bool,
    groups: bool,
}

impl<'t, 'a> Places<'t, 'a> {
    pub fn new(tokens: &'t Tokens<'a>, engine: Engine) -> Self {
        let (clause, caller) = (Clause::Condition, Token::NONE);
        let mut now = Context { clause, caller, after_grouping: false, between: false };
        let (mut outer, mut contexts) = (Vec::new(), Vec::new());
        for (index, &token) in tokens.0.iter().enumerate() {
            let before = [tokens.before(index, 2), tokens.before(index, 1)];
            now.between = token.is("between") || now.between && !before[1].is("and");
            match token.text {
                "(" | "[" => {
                    outer.push(now);
                    let clause = now.clause.inside_parentheses(before);
                    now = Context { clause, caller: before[1], between: false, ..now };
                }
                ")" | "]" => now = outer.pop().unwrap_or(now),
                _ if token.kind == Kind::Word && before[1].text != "." => {
                    now.clause = now.clause.after_word(token, before[1]);
                    now.after_grouping = token.is("having by")
                        || now.after_grouping && !token.is("select limit offset fetch");
                }
                _ => {}
            }
            contexts.push(now);
        }
        let head = tokens.0.iter().find(|token| token.kind != Kind::Hint);
        Self {
            tokens,
            contexts,
            engine,
            takes_parameters: head.is_some_and(|head| head.is(TAKES_PARAMETERS)),
            has_table: tokens.contains("from update"),
            inserts: tokens.contains("insert"),
            groups: tokens.contains("group distinct"),
        }
    }

    pub fn of(&self, index: usize, content: Content) -> Place {
        let (previous, next) = (self.tokens.before(index, 1), self.tokens.at(index + 1));
        let (token, context) = (self.tokens.at(index), self.contexts[index]);
        let glued = previous.end() == token.start && previous.kind != Kind::Symbol
            || next.start == token.end() && next.kind != Kind::Symbol
            || matches!(next.kind, Kind::Literal | Kind::Variable)
            || next.is(". ( preceding following");
        // DDL gives other meanings to the words that come before a value.
        let misleads = !self.takes_parameters && previous.kind != Kind::Symbol;
        let is_text = token.kind != Kind::Variable || glued || misleads;
        let takes = if is_text || !self.expects_value(index) {
            Accepts::Text
        } else if !self.takes_parameters || content == Content::Sql || self.is_condition(index) {
            Accepts::Sql
        } else if next.text == "::" || context.caller.is("cast") && next.is("as") {
            Accepts::Cast
        } else if context.caller.is("in") && previous.text == "(" && next.text == ")" {
            Accepts::List
        } else if previous.is("( [ ,") && next.is(") ] ,") {
            Accepts::Item
        } else {
            Accepts::Value
        };
        let column = self.may_be_column(index) && !self.is_operator(previous) && !self.inserts;
        let in_row = self.inserts && context.caller.is("values value ,");
        let typed = matches!(takes, Accepts::Item | Accepts::List)
            && (in_row || context.caller.is("in coalesce nullif concat"))
            || previous.is("= like")
            || self.tokens.before(index, 2).is("distinct");
        Place { takes, number: self.expects_number(index), column, typed }
    }

    /// `repeated` is whether the statement uses the same variable elsewhere too.
    pub fn takes_parameter(&self, index: usize, content: Content, repeated: bool) -> bool {
        let (next, context) = (self.tokens.at(index + 1), self.contexts[index]);
        let content_fits = match (content, self.of(index, content).takes) {
            (_, Accepts::Text) => false,
            (Content::Number, _) => true,
            (Content::MaybeSql, _) | (_, Accepts::Sql | Accepts::List) => false,
            (Content::MaybeList, Accepts::Item) => false,
            (Content::MaybeName | Content::MaybeList, _) if self.may_be_column(index) => false,
            // PostgreSQL cannot infer a type from `$1 IS NULL`.
            _ => !(self.engine == Engine::Postgres && next.is("is isnull notnull")),
        };
        // The server must see that a grouped or sorted expression is the selected one: by its `$n`.
        let must_match =
            context.clause == Clause::Grouping || context.after_grouping && self.groups && repeated;
        let shares_number = content == Content::Number && self.engine != Engine::MySql;
        self.takes_parameters && content_fits && (!must_match || shares_number)
    }

    /// Whether PostgreSQL would find no type for text or NULL here.
    pub fn lacks_type(&self, index: usize) -> bool {
        self.engine == Engine::Postgres
            && self.contexts[index].caller.is(TAKE_ANY_TYPE)
            && self.tokens.before(index, 1).is("( ,")
            && self.tokens.at(index + 1).is(") ,")
    }

    fn may_be_column(&self, index: usize) -> bool {
        let (previous, next) = (self.tokens.before(index, 1), self.tokens.at(index + 1));
        self.has_table
            && (self.contexts[index].clause == Clause::Columns
                || previous.is("where and or not on having") && self.is_compared(next))
    }

    /// Whether it stands alone, as in `WHERE :filter`.
    fn is_condition(&self, index: usize) -> bool {
        let (previous, next) = (self.tokens.before(index, 1), self.tokens.at(index + 1));
        previous.is("where having on and or")
            && !self.contexts[index - 1].between
            && !self.is_compared(next)
            && next.text != "::"
    }

    fn is_compared(&self, next: Token) -> bool {
        self.is_operator(next) || next.is("is isnull notnull not in like ilike between")
    }

    fn expects_number(&self, index: usize) -> bool {
        let caller = self.contexts[index].caller;
        let beside = |at: &dyn Fn(usize) -> Token<'a>| {
            let (operator, other) = (at(1), at(if at(2).is("< > = !") { 3 } else { 2 }));
            let is_digits = other.text.starts_with(|letter: char| letter.is_ascii_digit());
            let by_size = operator.is("< >") != at(2).is("< >");
            operator.is("+ - * / % ^") && !at(2).is(">")
                || operator.is("< > = !") && (is_digits || by_size && other.kind == Kind::Variable)
        };
        beside(&|steps| self.tokens.before(index, steps))
            || beside(&|steps| self.tokens.at(index + steps))
            || self.tokens.before(index, 1).is("limit offset")
            || caller.is(TAKE_NUMBERS)
            || caller.is("substring substr") && self.tokens.before(index, 1).is(", from for")
    }

    fn expects_value(&self, index: usize) -> bool {
        let [earlier, previous] = [2, 1].map(|steps| self.tokens.before(index, steps));
        let (next, clause) = (self.tokens.at(index + 1), self.contexts[index].clause);
        if matches!(clause, Clause::Fixed | Clause::ConflictTarget) {
            false
        } else if previous.is("( [ , : by") {
            let computes = self.is_operator(next) || next.text == "::";
            matches!(clause, Clause::Columns | Clause::Values)
                || matches!(clause, Clause::Ordering | Clause::Grouping) && computes
        } else if previous.is("from for") {
            // `substring(a FROM :i FOR :n)` and `IS DISTINCT FROM :v`
            clause == Clause::Values || earlier.is("distinct")
        } else if previous.is("first next") {
            self.engine == Engine::Postgres
        } else {
            self.is_operator(previous) || previous.is(BEFORE_A_VALUE) && !earlier.is("is")
        }
    }

    fn is_operator(&self, token: Token) -> bool {
        token.is("+ - * / % ^ < > = ~ ! # & | ?")
            || token.text == "@" && self.engine == Engine::Postgres
    }
}

impl Clause {
    fn inside_parentheses(self, [earlier, previous]: [Token; 2]) -> Clause {
        let starts_item = previous.is("( , by set from join");
        match self {
            Clause::Fixed | Clause::ConflictTarget => Clause::Fixed,
            _ if previous.is(TYPES_WITH_A_SIZE) => Clause::Fixed,
            _ if previous.is("on") && earlier.is("distinct") => Clause::Ordering,
            Clause::Tables if previous.is("using") => Clause::Fixed,
            Clause::Assignments if starts_item => Clause::Fixed,
            Clause::Tables | Clause::Ordering if starts_item => self,
            Clause::Grouping => self,
            _ => Clause::Values,
        }
    }

    fn after_word(self, word: Token, previous: Token) -> Clause {
        match word.text.to_ascii_lowercase().as_str() {
            "do" if self == Clause::ConflictTarget => Clause::Condition,
            _ if self == Clause::ConflictTarget => self,
            "conflict" if previous.is("on") => Clause::ConflictTarget,
            "select" | "returning" => Clause::Columns,
            "from" if self == Clause::Values || previous.is("distinct") => self,
            "on" if previous.is("distinct") => self,
            "update" if previous.is("key") => Clause::Assignments,
            "from" | "join" | "update" | "using" => Clause::Tables,
            "insert" | "into" => Clause::Fixed,
            "value" if self == Clause::Fixed => Clause::Values,
            "values" | "limit" | "offset" | "fetch" => Clause::Values,
            "where" | "having" | "on" => Clause::Condition,
            "set" => Clause::Assignments,
            "by" if previous.is("group") => Clause::Grouping,
            "by" => Clause::Ordering,
            _ => self,
        }
    }
}
