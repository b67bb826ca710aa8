//! Turns a script's text into a flat list of commands, in which `\if` is a jump.

mod flow;
mod line;

use std::ops::Range;

use db::Engine;
use flow::Flow;
pub use line::Line;

use crate::{
    error::{Fault, excerpt},
    expression::{self, Expression, Scalar},
    sql::{
        binding::Pasted,
        columns,
        role::Role,
        split::{Ending, Splitter, Sql},
    },
    variables::{Slot, Variables, check_name},
};

pub const ENDS_IN_TRANSACTION: &str = "the script ends inside this transaction; add a COMMIT";
pub const ENDS_IN_PIPELINE: &str = "the script ends inside this pipeline; add an \\endpipeline";
pub const NESTED_PIPELINE: &str = "a pipeline is already open; close it with \\endpipeline first";
pub const NO_PIPELINE: &str = "no pipeline is open; add a \\startpipeline before this";
pub const CAPTURE_IN_PIPELINE: &str =
    "\\gset and \\aset cannot be used in a pipeline; move the statement out of it";

pub struct Command {
    /// Its offset in the script.
    pub at: usize,
    pub action: Action,
}

pub enum Action {
    Set(Slot, Expression),
    Jump(usize),
    JumpUnless(Expression, usize),
    /// How many units, and the microseconds in one.
    Sleep(Expression, u64),
    /// With `atomic`, statements that are in no transaction of the script's own share one.
    Open {
        batch: Batch,
        atomic: bool,
    },
    /// Ends a pipeline's transaction, but not the pipeline. `atomic` is for what follows.
    Sync {
        atomic: bool,
        in_branch: bool,
    },
    Close(Batch),
    /// A position among the script's statements.
    Send(usize),
}

/// Statements that travel together.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Batch {
    Pipeline,
    /// By `\;`.
    Joined,
}

pub struct Capture {
    pub prefix: String,
    /// `\gset` insists on one row; `\aset` takes the last, if any.
    pub one_row: bool,
}

#[derive(Default)]
pub struct Parsed {
    pub commands: Vec<Command>,
    pub statements: Vec<(Sql, Option<Capture>)>,
    /// The variables that every run of the script computes with, and where.
    pub needs: Vec<(Slot, usize)>,
}

pub fn parse(text: &str, engine: Engine, variables: &mut Variables) -> Result<Parsed, Fault> {
    let mut parser =
        Parser { engine, variables, script: Parsed::default(), branches: Vec::new(), latest: 0..0 };
    let mut splitter = Splitter::new(text, engine);
    let (mut joined, mut semicolon) = (Vec::new(), None);
    loop {
        let (sql, ending) = splitter.statement()?;
        joined.extend(sql);
        if ending != Ending::Joined && !joined.is_empty() {
            parser.statements(std::mem::take(&mut joined));
        }
        if ending == Ending::Semicolon {
            semicolon = Some(splitter.at - 1);
        } else if ending == Ending::Backslash {
            let mut line = Line::new(text, splitter.at);
            parser.meta_command(&mut line)?;
            splitter.at = line.end();
        } else if ending == Ending::EndOfText {
            // With pgbench, a lone semicolon is how to time a bare round trip.
            if let Some(at) = semicolon
                && engine == Engine::Postgres
                && parser.script.commands.is_empty()
            {
                parser.statements(vec![Sql { at, text: ";".into() }]);
            }
            return parser.finish();
        }
    }
}

/// Gives each statement its role, and refuses transactions and pipelines that cannot be right.
/// It takes every script's variables, since a constant may stand for a whole statement.
pub fn check(
    script: &mut Parsed,
    engine: Engine,
    variables: &mut Variables,
) -> Result<Vec<(Role, Pasted)>, Fault> {
    let mut roles = Vec::new();
    for (sql, _) in &script.statements {
        let pasted = Pasted::new(&sql.text, engine, variables);
        let role = Role::of(&pasted.text, engine).map_err(|problem| Fault::new(sql.at, problem))?;
        roles.push((role, pasted));
    }
    Flow::default().follow(script, |statement| roles[statement].0)?;
    Ok(roles)
}

struct Parser<'v> {
    engine: Engine,
    variables: &'v mut Variables,
    script: Parsed,
    branches: Vec<Branching>,
    /// The statements that a `\gset` or `\aset` here would apply to.
    latest: Range<usize>,
}

/// An `\if` whose `\endif` is still to come.
struct Branching {
    at: usize,
    /// The latest condition, whose target is the next branch. `None` after `\else`.
    condition: Option<usize>,
    /// The jumps from the ends of earlier branches.
    exits: Vec<usize>,
}

impl Parser<'_> {
    fn push(&mut self, at: usize, action: Action) -> usize {
        self.script.commands.push(Command { at, action });
        self.script.commands.len() - 1
    }

    fn statements(&mut self, joined: Vec<Sql>) {
        let (at, first, several) = (joined[0].at, self.script.statements.len(), joined.len() > 1);
        if several {
            self.push(at, Action::Open { batch: Batch::Joined, atomic: false });
        }
        for sql in joined {
            self.push(sql.at, Action::Send(self.script.statements.len()));
            self.script.statements.push((sql, None));
        }
        if several {
            self.push(at, Action::Close(Batch::Joined));
        }
        self.latest = first..self.script.statements.len();
    }

    fn meta_command(&mut self, line: &mut Line) -> Result<(), Fault> {
        let (word, at) = line.word();
        let name = word.get(1..).unwrap_or("").to_ascii_lowercase();
        let latest = std::mem::take(&mut self.latest);
        match name.as_str() {
            "set" => {
                let (variable, variable_at) = line.word();
                check_name(variable).map_err(|problem| Fault::new(variable_at, problem))?;
                let (slot, value) = (self.variables.slot(variable), self.expression(line)?);
                self.variables.may_assign(slot, value.content(self.variables));
                self.push(at, Action::Set(slot, value));
            }
            "gset" | "aset" => self.capture(at, &name, latest, line)?,
            "if" => {
                let test = self.expression(line)?;
                let condition = Some(self.push(at, Action::JumpUnless(test, 0)));
                self.branches.push(Branching { at, condition, exits: Vec::new() });
            }
            "elif" | "else" | "endif" => self.branch(at, &name, line)?,
            "sleep" => self.sleep(at, line)?,
            "startpipeline" => {
                self.push(at, Action::Open { batch: Batch::Pipeline, atomic: false });
            }
            "syncpipeline" => {
                self.push(at, Action::Sync { atomic: false, in_branch: !self.branches.is_empty() });
            }
            "endpipeline" => _ = self.push(at, Action::Close(Batch::Pipeline)),
            _ => return Err(Fault::new(at, refusal(&name, line))),
        }
        line.finish(&name)
    }

    fn expression(&mut self, line: &mut Line) -> Result<Expression, Fault> {
        let (expression, needs) = expression::parse(line, self.variables)?;
        if self.branches.is_empty() {
            self.script.needs.extend(needs);
        }
        Ok(expression)
    }

    fn capture(
        &mut self,
        at: usize,
        command: &str,
        latest: Range<usize>,
        line: &mut Line,
    ) -> Result<(), Fault> {
        if latest.is_empty() {
            let problem = format!("\\{command} has no statement; put it straight after a query");
            return Err(Fault::new(at, problem));
        }
        let (prefix, prefix_at) = line.word();
        if !prefix.is_empty() {
            check_name(prefix).map_err(|problem| Fault::new(prefix_at, problem))?;
        }
        let one_row = command == "gset";
        let first = if one_row { latest.end - 1 } else { latest.start };
        for (sql, capture) in &mut self.script.statements[first..latest.end] {
            if matches!(Role::of(&sql.text, self.engine), Ok(Role::Query { .. })) {
                columns::foresee(&sql.text, prefix, self.engine, self.variables);
                *capture = Some(Capture { prefix: prefix.into(), one_row });
            } else if one_row {
                return Err(Fault::new(at, "this statement gives \\gset no row; use a semicolon"));
            }
        }
        Ok(())
    }

    fn branch(&mut self, at: usize, command: &str, line: &mut Line) -> Result<(), Fault> {
        let test = (command == "elif").then(|| self.expression(line)).transpose()?;
        let Some(mut branching) = self.branches.pop() else {
            return Err(Fault::new(at, format!("this \\{command} has no \\if; add one before it")));
        };
        if command == "endif" {
            for jump in branching.exits.into_iter().chain(branching.condition) {
                self.land(jump);
            }
            return Ok(());
        }
        let Some(condition) = branching.condition else {
            return Err(Fault::new(at, format!("\\{command} cannot follow \\else; reorder them")));
        };
        branching.exits.push(self.push(at, Action::Jump(0)));
        self.land(condition);
        branching.condition = test.map(|test| self.push(at, Action::JumpUnless(test, 0)));
        self.branches.push(branching);
        Ok(())
    }

    /// Points a jump at the command that comes next.
    fn land(&mut self, jump: usize) {
        let next = self.script.commands.len();
        if let Action::Jump(to) | Action::JumpUnless(_, to) = &mut self.script.commands[jump].action
        {
            *to = next;
        }
    }

    fn sleep(&mut self, at: usize, line: &mut Line) -> Result<(), Fault> {
        let (word, word_at) = line.word();
        let (length, unit) = if let Some(name) = word.strip_prefix(':') {
            check_name(name).map_err(|problem| Fault::new(word_at, problem))?;
            let slot = self.variables.slot(name);
            self.script.needs.extend(self.branches.is_empty().then_some((slot, word_at)));
            (Expression::variable(slot), "")
        } else {
            let digits = word.trim_end_matches(|letter: char| letter.is_ascii_alphabetic());
            let Ok(length) = digits.parse() else {
                let problem = format!(
                    "\\sleep needs a whole number or a :variable, not \"{}\"; write it as \\sleep 10 ms",
                    excerpt(word)
                );
                return Err(Fault::new(word_at, problem));
            };
            (Expression::constant(Scalar::Int(length)), &word[digits.len()..])
        };
        let (unit, unit_at) =
            if unit.is_empty() { line.word() } else { (unit, line.at - unit.len()) };
        let microseconds = match unit.to_ascii_lowercase().as_str() {
            "us" => 1,
            "ms" => 1_000,
            "s" | "" => 1_000_000,
            _ => {
                let problem = format!("unit \"{}\" is unknown; use us, ms or s", excerpt(unit));
                return Err(Fault::new(unit_at, problem));
            }
        };
        self.push(at, Action::Sleep(length, microseconds));
        Ok(())
    }

    fn finish(self) -> Result<Parsed, Fault> {
        if let Some(branching) = self.branches.last() {
            return Err(Fault::new(branching.at, "this \\if has no \\endif; add one"));
        }
        if self.script.commands.is_empty() {
            return Err(Fault::new(0, "the script has no commands; add a statement"));
        }
        Ok(self.script)
    }
}

fn refusal(command: &str, line: &mut Line) -> String {
    match command {
        "shell" | "setshell" => format!(
            "\\{command} is refused: scripts travel in scenario files and to other machines, so \
             they may not start programs; compute the value with \\set or \\gset, or pass it with -D"
        ),
        "setrandom" => {
            let [name, low, high, shape, parameter] =
                ["name", "low", "high", "uniform", "parameter"].map(|default| {
                    Some(line.word().0).filter(|word| !word.is_empty()).unwrap_or(default)
                });
            let call = match shape.to_ascii_lowercase().as_str() {
                "uniform" => format!("random({low}, {high})"),
                shape => format!("random_{shape}({low}, {high}, {parameter})"),
            };
            format!("\\setrandom is obsolete; write \\set {}", excerpt(&format!("{name} {call}")))
        }
        _ => format!(
            "meta command \\{} is unknown; use \\set, \\gset, \\aset, \\if, \\elif, \\else, \\endif, \
             \\sleep, \\startpipeline, \\syncpipeline or \\endpipeline",
            excerpt(command)
        ),
    }
}
