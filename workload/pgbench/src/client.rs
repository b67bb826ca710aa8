//! A browser that runs scripts: what pgbench calls a client.

use std::{sync::Arc, time::Duration};

use db::{Engine, Rows, Value};
use workload::{BoxFuture, Browser, Done, Error, Result, Session, Site, Step, Visitor, Work};

use crate::{
    expression::{Expression, Random, Scalar},
    parser::{
        Action, Batch, CAPTURE_IN_PIPELINE, Capture, ENDS_IN_PIPELINE, ENDS_IN_TRANSACTION,
        NESTED_PIPELINE, NO_PIPELINE,
    },
    program::{Program, Script, Statement},
    sql::{binding::Form, filling::Parameter, role::Role},
    variables::{Slot, Variable, check_name},
};

pub struct Client {
    program: Arc<Program>,
    planned: usize,
    /// Where the random stream stood when the planned script was first attempted.
    first_attempt: Option<u128>,
    memory: Memory,
}

/// What a client keeps between scripts. Its buffers are there only to be reused.
struct Memory {
    values: Vec<Variable>,
    /// The values that this attempt has overwritten, oldest first.
    overwritten: Vec<(Slot, Variable)>,
    random: Random,
    stack: Vec<Scalar>,
    parameters: Vec<Value>,
    text: String,
    /// The statement that would open a transaction like the current one.
    begin: String,
}

impl Client {
    pub fn new(program: Arc<Program>, visitor: Visitor) -> Self {
        let Visitor { id, rng, popularity, .. } = visitor;
        let mut values = program.variables.initial_values();
        if let Some(slot) = program.client_id {
            values[slot] = Variable::Computed(Scalar::Int(id.into()));
        }
        let memory = Memory {
            values,
            overwritten: Vec::new(),
            random: Random { rng, popularity, ranking: program.ranking },
            stack: Vec::new(),
            parameters: Vec::new(),
            text: String::new(),
            begin: String::new(),
        };
        Self { program, planned: 0, first_attempt: None, memory }
    }
}

impl Browser for Client {
    fn plan(&mut self, _: Duration) -> Step {
        self.planned = self.program.choose(&mut self.memory.random.rng);
        Step { interaction: self.planned, new_session: false, effect: None }
    }

    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>> {
        self.first_attempt = None;
        self.memory.overwritten.clear();
        Box::pin(async move { site.run(self).await.map(|()| Done::AsPlanned) })
    }
}

impl Work for Client {
    fn attempt<'a>(&'a mut self, db: &'a mut Session) -> BoxFuture<'a, Result<()>> {
        let memory = &mut self.memory;
        match self.first_attempt {
            None => self.first_attempt = Some(memory.random.rng.get_word_pos()),
            Some(position) => memory.random.rng.set_word_pos(position),
        }
        while let Some((slot, value)) = memory.overwritten.pop() {
            memory.values[slot] = value;
        }
        let attempt = Attempt {
            program: &self.program,
            script: &self.program.scripts[self.planned],
            memory,
            db,
            transaction: Transaction::None,
            batch: None,
        };
        Box::pin(attempt.run())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Transaction {
    None,
    /// Opened for a batch, and ending with it.
    Implicit,
    /// Opened by the script, at this offset.
    Explicit(usize),
}

#[derive(Clone, Copy)]
struct OpenBatch {
    batch: Batch,
    atomic: bool,
    at: usize,
}

/// One pass through a script.
struct Attempt<'a> {
    program: &'a Program,
    script: &'a Script,
    memory: &'a mut Memory,
    db: &'a mut Session,
    transaction: Transaction,
    /// The outermost one.
    batch: Option<OpenBatch>,
}

impl Attempt<'_> {
    async fn run(mut self) -> Result<()> {
        let outcome = self.commands().await;
        if self.batch.is_some() {
            self.db.pipeline(false);
        }
        outcome
    }

    async fn commands(&mut self) -> Result<()> {
        let script = self.script;
        let mut next = 0;
        while let Some(command) = script.commands.get(next) {
            let at = command.at;
            next += 1;
            match &command.action {
                Action::Set(slot, expression) => {
                    let value = self.evaluate(expression, at)?;
                    self.assign(*slot, Variable::Computed(value));
                }
                Action::Jump(to) => next = *to,
                Action::JumpUnless(condition, to) => {
                    if !self.evaluate(condition, at)?.is_true() {
                        next = *to;
                    }
                }
                Action::Sleep(length, unit) => {
                    let length = self.evaluate(length, at)?.double();
                    // As in pgbench, a fraction is dropped and a negative time is none.
                    let units = length.map_err(|problem| self.fault(at, &problem))? as u32;
                    self.db.sleep(Duration::from_micros(u64::from(units) * unit)).await;
                }
                &Action::Open { batch, atomic } => self.open(OpenBatch { batch, atomic, at })?,
                &Action::Sync { atomic, .. } => self.sync(atomic, at).await?,
                Action::Close(batch) => self.close(*batch, at).await?,
                Action::Send(statement) => {
                    let statement = &script.statements[*statement];
                    let outcome = self.send(statement, at).await;
                    outcome.map_err(|error| self.located(error, at, &statement.label))?;
                }
            }
        }
        match (self.batch, self.transaction) {
            (Some(open), _) => Err(self.fault(open.at, ENDS_IN_PIPELINE)),
            (_, Transaction::Explicit(at)) => Err(self.fault(at, ENDS_IN_TRANSACTION)),
            _ => Ok(()),
        }
    }

    fn evaluate(&mut self, expression: &Expression, at: usize) -> Result<Scalar> {
        let Memory { values, random, stack, .. } = self.memory;
        let value = expression.evaluate(&self.program.variables, values, random, stack);
        value.map_err(|problem| self.fault(at, &problem))
    }

    fn assign(&mut self, slot: Slot, value: Variable) {
        let old = std::mem::replace(&mut self.memory.values[slot], value);
        self.memory.overwritten.push((slot, old));
    }

    fn open(&mut self, open: OpenBatch) -> Result<()> {
        if self.batch.is_none() {
            self.batch = Some(open);
            self.db.pipeline(true);
        } else if open.batch == Batch::Pipeline {
            return Err(self.fault(open.at, NESTED_PIPELINE));
        }
        Ok(())
    }

    async fn close(&mut self, batch: Batch, at: usize) -> Result<()> {
        let Some(open) = self.batch else {
            return Err(self.fault(at, NO_PIPELINE));
        };
        if open.batch == batch {
            self.commit_batch(at).await?;
            self.batch = None;
            self.db.pipeline(false);
        }
        Ok(())
    }

    async fn sync(&mut self, atomic: bool, at: usize) -> Result<()> {
        let Some(open) = &mut self.batch else {
            return Err(self.fault(at, NO_PIPELINE));
        };
        open.atomic = atomic;
        self.commit_batch(at).await
    }

    async fn commit_batch(&mut self, at: usize) -> Result<()> {
        if self.transaction != Transaction::Implicit {
            return Ok(());
        }
        let outcome = self.end(true).await;
        outcome.map_err(|error| self.located(error, at, "the commit of the batch"))
    }

    async fn send(&mut self, statement: &Statement, at: usize) -> Result<()> {
        let steers = matches!(statement.role, Role::Begin | Role::End { .. });
        if self.transaction == Transaction::None
            && self.batch.is_some_and(|open| open.atomic && !steers)
        {
            self.db.begin_with(Some("BEGIN")).await?;
            self.transaction = Transaction::Implicit;
            "BEGIN".clone_into(&mut self.memory.begin);
        }
        match statement.role {
            Role::Query { .. } => self.query(statement).await,
            Role::Begin => self.begin(&statement.form, at).await,
            Role::End { commit, chain: false } => self.end(commit).await,
            Role::End { commit, chain: true } => {
                self.require_transaction()?;
                self.end(commit).await?;
                self.transaction = Transaction::Explicit(at);
                self.db.begin_with(Some(&self.memory.begin)).await
            }
            role => self.control(role, &statement.form).await,
        }
    }

    async fn query(&mut self, statement: &Statement) -> Result<()> {
        let in_pipeline = self.batch.is_some_and(|open| open.batch == Batch::Pipeline);
        if in_pipeline && statement.capture.is_some() {
            return Err(Error::Logic(CAPTURE_IN_PIPELINE.into()));
        }
        let Memory { values, parameters, text, .. } = self.memory;
        parameters.clear();
        let text = match &statement.form {
            Form::Pasted(pasted) => Some(pasted.fill(values, text)),
            Form::Bound(_, holes) => {
                let variables = &self.program.variables;
                for hole in holes {
                    let parameter = hole.parameter(&values[hole.slot], variables, text);
                    let Parameter { value, doubtful } =
                        parameter.ok_or_else(|| Error::Logic(variables.unset(hole.slot)))?;
                    if doubtful {
                        statement.seen.note_unpasted(variables.name(hole.slot), &value);
                    }
                    parameters.push(value);
                }
                None
            }
        };
        let rows = self.db.send(statement.template, text, parameters).await?;
        statement.seen.note_result(&rows);
        match &statement.capture {
            Some(capture) => self.capture(capture, &rows).map_err(Error::Logic),
            None => Ok(()),
        }
    }

    fn capture(&mut self, capture: &Capture, rows: &Rows) -> std::result::Result<(), String> {
        if capture.one_row && rows.len() != 1 {
            let count = rows.len();
            return Err(format!("\\gset needs one row, but got {count}; \\aset takes any number"));
        }
        let cells = rows.iter().next_back().map_or(&[][..], |row| row.0);
        for (column, cell) in rows.columns.iter().zip(cells) {
            let name = &mut self.memory.text;
            name.clone_from(&capture.prefix);
            name.push_str(column);
            // A variable that no script reads has no slot.
            match self.program.variables.find(name) {
                Some(slot) => self.assign(slot, Variable::captured(cell, self.program.engine)),
                None => check_name(name).map_err(|problem| problem + ", after AS")?,
            }
        }
        Ok(())
    }

    async fn begin(&mut self, form: &Form, at: usize) -> Result<()> {
        // A BEGIN inside a transaction commits it on MySQL, and changes nothing on PostgreSQL.
        if self.program.engine == Engine::MySql
            && matches!(self.transaction, Transaction::Explicit(_))
        {
            self.end(true).await?;
        }
        if self.transaction == Transaction::None {
            let Memory { values, text, begin, .. } = self.memory;
            form.fill(values, text).clone_into(begin);
            self.db.begin_with(Some(begin)).await?;
        }
        self.transaction = Transaction::Explicit(at);
        Ok(())
    }

    async fn end(&mut self, commit: bool) -> Result<()> {
        self.transaction = Transaction::None;
        if commit { self.db.commit().await } else { self.db.rollback().await }
    }

    async fn control(&mut self, role: Role, form: &Form) -> Result<()> {
        // On SQLite a lone SAVEPOINT would open a transaction that the driver knows nothing of.
        if role == Role::Savepoint {
            self.require_transaction()?;
        }
        let Memory { values, text, begin, .. } = self.memory;
        let text = form.fill(values, text);
        self.db.control(text).await?;
        match role {
            Role::Modes(from) if self.transaction != Transaction::None => {
                begin.push_str(text.get(from..).unwrap_or(""));
            }
            Role::PrepareTransaction => self.end(true).await?,
            _ => {}
        }
        Ok(())
    }

    fn require_transaction(&self) -> Result<()> {
        match self.transaction {
            Transaction::Explicit(_) => Ok(()),
            _ => Err(Error::Logic("no transaction is open; put a BEGIN before it".into())),
        }
    }

    fn fault(&self, at: usize, problem: &str) -> Error {
        Error::Logic(format!("{}: {problem}", self.script.source.place(at)))
    }

    /// Keeps a database error's kind, which decides whether the script is tried again.
    fn located(&self, error: Error, at: usize, label: &str) -> Error {
        let prefix = format!("{}: in {label}", self.script.source.place(at));
        match error {
            Error::Db(mut error) => {
                error.message = format!("{prefix}: {}", error.message);
                Error::Db(error)
            }
            Error::Logic(problem) => Error::Logic(format!("{prefix}: {problem}")),
            other => other,
        }
    }
}
