//! A capture made ready to send. What is safe to send is decided here, whatever the file says.

use std::sync::Arc;

use db::{Engine, Statement, Value};
use sql::{Isolation, effects::Routines, lexer::Tokens};
use workload::{Browser, Data, Scripted, Visitor, Workload};

use crate::{
    Kind, Savepoint, changes_what_replay_relies_on,
    client::Client,
    file::{self, Capture, Writes},
    messages::{self, LeftOut},
    schedule::Schedule,
};

pub struct Program {
    pub writes: bool,
    pub steps: Vec<Step>,
    pub interactions: Vec<Interaction>,
    pub schedule: Schedule,
    pub templates: Vec<workload::Template>,
    pub left_out: LeftOut,
    outline: Vec<Scripted>,
}

pub enum Step {
    Query { template: usize, values: Vec<Value>, access: Access, is_setting: bool },
    Begin(String),
    End { commit: bool },
    Savepoint(String),
    Setting(String),
    Never,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Reads,
    /// Sent if the server would refuse a write, and otherwise only once.
    MayWrite,
    Writes,
}

pub struct Interaction {
    pub settings: Vec<u32>,
    pub steps: Vec<u32>,
    pub writes: bool,
    /// Whether it has a query that may be sent again and again.
    pub reads: bool,
    /// Whether one of those reads a table, unlike a health check.
    pub reads_table: bool,
    pub sets: bool,
}

/// How the harness is to treat a recorded query.
pub fn declared(template: &file::Template, engine: Engine) -> workload::Template {
    let (mut sql, mut uncached) = (template.sql.as_str(), template.uncached.clone());
    if Kind::of(sql, engine) == Kind::Cursor {
        let tokens = Tokens::new(sql, engine).0;
        sql = sql[tokens.iter().find(|it| it.is("for")).map_or(0, |it| it.end())..].trim_start();
        uncached = Some("it is read through a cursor".into());
    }
    let (name, logged) = (template.name.clone(), Some(template.bound.clone()));
    workload::Template { name, sql: sql.into(), logged, uncached, ..Default::default() }
}

/// All that clients may send, as one script. No answer is ever used, so a statement that asks
/// about the one before it need not run on the same connection, and is not listed.
pub fn outline<'a>(
    templates: &'a [workload::Template],
    settings: impl Iterator<Item = &'a str>,
    engine: Engine,
) -> Vec<Scripted> {
    let routines = Routines::new(engine, []);
    let queries = templates.iter().enumerate().map(|(at, it)| (it.sql.as_str(), Some(at)));
    let all = queries.chain(settings.map(|sql| (sql, None)));
    all.filter(|(sql, _)| routines.effects(sql).looks_back.is_empty())
        .map(|(sql, template)| Scripted { sql: sql.into(), template, certain_until: 0 })
        .collect()
}

/// What all the statements of one template have in common.
struct Form {
    kind: Kind,
    statement: Statement,
    /// Its position among those that are declared, if it is a query that may be sent.
    query: Option<(usize, Access)>,
    is_setting: bool,
    has_table: bool,
}

impl Program {
    pub fn new(capture: Capture, writes: bool) -> Result<Self, String> {
        let (engine, mut templates) = (capture.engine(), Vec::new());
        let routines = Routines::new(engine, []);
        let form = |template: &file::Template| {
            let (kind, effects) =
                (Kind::of(&template.sql, engine), routines.effects(&template.sql));
            let access = match (kind, template.writes) {
                (Kind::Write | Kind::LockingRead, _) | (_, Some(Writes::Likely)) => Access::Writes,
                (_, Some(Writes::Perhaps)) => Access::MayWrite,
                _ => Access::Reads,
            };
            let is_sent = kind.is_query() && (writes || access != Access::Writes);
            let query = is_sent.then_some((templates.len(), access));
            templates.extend(is_sent.then(|| declared(template, engine)));
            let statement = Statement::new(engine, &template.sql).pasting(&[]);
            let is_setting = effects.changes_session() || effects.names.contains("set_config");
            Form { kind, statement, query, is_setting, has_table: effects.names.contains("from") }
        };
        let forms: Vec<_> = capture.templates.iter().map(form).collect();
        let form_of: Vec<_> = capture.statements.iter().map(|it| &forms[it.0 as usize]).collect();
        let steps: Vec<_> = (capture.statements.into_iter().zip(&form_of))
            .map(|((_, values), form)| {
                form.step(values.into_iter().map(Value::from).collect(), engine)
            })
            .collect();

        let interaction = |file::Interaction { settings, statements }| {
            let any = |test: &dyn Fn(&Step, &Form) -> bool| {
                statements.iter().any(|&at| test(&steps[at as usize], form_of[at as usize]))
            };
            let repeats = |step: &Step| {
                matches!(step, Step::Query { is_setting: false, .. }) && step.may_repeat(writes)
            };
            Interaction {
                writes: writes && any(&|step, _| !step.may_repeat(writes)),
                reads: any(&|step, _| repeats(step)),
                reads_table: any(&|step, form| repeats(step) && form.has_table),
                sets: any(&|_, form| form.is_setting),
                settings,
                steps: statements,
            }
        };
        let interactions: Vec<_> = capture.interactions.into_iter().map(interaction).collect();
        let mut left_out = LeftOut { by_reason: capture.left_out, ..LeftOut::default() };
        for visit in &capture.visits {
            for &at in &interactions[visit.0 as usize].steps {
                let form = form_of[at as usize];
                left_out.captured += 1;
                left_out.writes += u64::from(form.kind.is_query() && form.query.is_none());
            }
        }
        let settings = forms.iter().filter(|form| matches!(form.kind, Kind::Setting | Kind::Begin));
        Ok(Self {
            schedule: Schedule::new(capture.visits, &interactions, writes)?,
            outline: outline(&templates, settings.map(|form| form.statement.text()), engine),
            writes,
            steps,
            interactions,
            templates,
            left_out,
        })
    }
}

impl Form {
    fn step(&self, values: Vec<Value>, engine: Engine) -> Step {
        let (sql, is_setting) = (self.statement.text(), self.is_setting);
        let texts = values.iter().filter_map(|value| match value {
            Value::Text(text) => Some(text.as_str()),
            _ => None,
        });
        let is_unsafe =
            (is_setting || self.kind == Kind::Setting) && changes_what_replay_relies_on(sql, texts);
        match (self.kind, self.query, &values[..]) {
            _ if is_unsafe => Step::Never,
            (_, Some((template, access)), _) => {
                Step::Query { template, values, access, is_setting }
            }
            (Kind::Begin, ..) => Step::Begin(begin(sql, engine)),
            (Kind::End { commit, .. }, ..) => Step::End { commit },
            (Kind::Savepoint(what), _, [Value::Int(number @ 0..)]) => Step::Savepoint(match what {
                Savepoint::Make => format!("SAVEPOINT s{number}"),
                Savepoint::Release => format!("RELEASE SAVEPOINT s{number}"),
                Savepoint::RollBack => format!("ROLLBACK TO SAVEPOINT s{number}"),
            }),
            (Kind::Setting, ..) => {
                self.statement.pasted(&values).map_or(Step::Never, Step::Setting)
            }
            _ => Step::Never,
        }
    }
}

/// Written anew, so that it can never ask for READ WRITE.
fn begin(logged: &str, engine: Engine) -> String {
    let level =
        Isolation::named_in(logged).map(|level| format!(" ISOLATION LEVEL {}", level.sql()));
    match level {
        Some(level) if engine == Engine::MySql => format!("SET TRANSACTION{level}; BEGIN"),
        level => format!("BEGIN{}", level.unwrap_or_default()),
    }
}

impl Step {
    pub fn may_repeat(&self, allows_writes: bool) -> bool {
        match self {
            Step::Query { access: Access::Writes, .. } => false,
            Step::Query { access: Access::MayWrite, .. } => !allows_writes,
            _ => true,
        }
    }
}

pub struct Replay(pub Arc<Program>);

impl Workload for Replay {
    fn data(&self) -> Data {
        Data::Users { setup: Vec::new() }
    }

    fn is_read_only(&self) -> bool {
        !self.0.writes
    }

    fn templates(&self) -> Vec<workload::Template> {
        self.0.templates.clone()
    }

    fn scripts(&self) -> Vec<Vec<Scripted>> {
        vec![self.0.outline.clone()]
    }

    fn interactions(&self) -> Vec<workload::Interaction> {
        let names = &["reading", "writing"][..1 + usize::from(self.0.writes)];
        names.iter().map(|&name| workload::Interaction { name: name.into(), limit: None }).collect()
    }

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser> {
        Box::new(Client::new(self.0.clone(), visitor))
    }

    fn caveats(&self) -> Vec<String> {
        messages::before(&self.0)
    }

    fn warnings(&self) -> Vec<String> {
        messages::after(&self.0)
    }
}
