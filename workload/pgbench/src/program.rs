//! All of a run's scripts, compiled together because they share their variables.

use std::{collections::HashSet, sync::Arc};

use db::Engine;
use rand::RngExt;
use workload::{
    BoxFuture, Browser, Data, Inspector, Interaction, Ranking, Rng, Scripted, Template, Visitor,
    Workload,
};

use crate::{
    Error, MAX_BYTES, Result, Settings, Source,
    client::Client,
    error::{Fault, excerpt},
    parser::{self, Capture, Command, Parsed},
    sql::{
        binding::Form,
        role::Role,
        split::{Ending, Splitter},
    },
    variables::{Content, Slot, Variables, check_name},
    warnings::Seen,
};

pub struct Program {
    pub engine: Engine,
    pub scripts: Vec<Script>,
    pub variables: Variables,
    /// `None` when `-D` has taken its place.
    pub client_id: Option<Slot>,
    pub ranking: Ranking,
    /// For each script, the sum of the weights up to and including its own.
    weight_sums: Vec<u64>,
    templates: Vec<Template>,
    setup: Vec<String>,
}

pub struct Script {
    pub source: Source,
    pub commands: Vec<Command>,
    pub statements: Vec<Statement>,
}

pub struct Statement {
    pub role: Role,
    pub form: Form,
    /// Its position among the templates, if it is a query.
    pub template: usize,
    pub capture: Option<Capture>,
    /// How errors show it.
    pub label: String,
    pub seen: Seen,
}

impl Program {
    pub fn new(settings: Settings, engine: Engine, seed: u64) -> Result<Self> {
        let mut variables = presets(&settings, seed)?;
        let client_id = variables.find("client_id").is_none().then(|| variables.slot("client_id"));
        if let Some(slot) = client_id {
            variables.may_assign(slot, Content::Number);
        }
        let mut program = Self {
            engine,
            scripts: Vec::new(),
            variables,
            client_id,
            ranking: Ranking::new(seed, "popular"),
            weight_sums: weight_sums(&settings.scripts)?,
            templates: Vec::new(),
            setup: Vec::new(),
        };
        if let Some(setup) = settings.setup.map(normalised).transpose()? {
            program.setup = statements(&setup.text, engine).map_err(|fault| setup.error(fault))?;
        }
        let (mut names, mut parsed) = (HashSet::new(), Vec::new());
        for source in settings.scripts {
            let source =
                Source { name: unique_name(&source.name, &mut names), ..normalised(source)? };
            let script = parser::parse(&source.text, engine, &mut program.variables);
            parsed.push((script.map_err(|fault| source.error(fault))?, source));
        }
        for (mut script, source) in parsed {
            let statements =
                program.compile(&mut script, &source).map_err(|fault| source.error(fault))?;
            program.scripts.push(Script { source, commands: script.commands, statements });
        }
        Ok(program)
    }

    fn compile(
        &mut self,
        script: &mut Parsed,
        source: &Source,
    ) -> std::result::Result<Vec<Statement>, Fault> {
        for &(slot, at) in script.needs.iter().filter(|_| source.weight > 0) {
            self.variables.check_usable(slot).map_err(|problem| Fault::new(at, problem))?;
        }
        let roles = parser::check(script, self.engine, &mut self.variables)?;
        let (first, mut statements) = (self.templates.len(), Vec::new());
        for ((sql, capture), (role, pasted)) in script.statements.drain(..).zip(roles) {
            let (template, mut label) = (self.templates.len(), excerpt(&sql.text));
            let mut form = Form::Pasted(pasted);
            if let Role::Query { .. } = role {
                form = Form::new(&sql.text, self.engine, &mut self.variables);
                let name = format!("{}_{}", source.name, template - first + 1);
                label = format!("{name} ({label})");
                let (sql, textual) = (form.text().into(), matches!(form, Form::Pasted(_)));
                self.templates.push(Template { name, sql, textual, ..Template::default() });
            }
            let seen = Seen::new(form.text(), self.engine);
            statements.push(Statement { role, form, template, capture, label, seen });
        }
        Ok(statements)
    }

    /// A script's position, by weight.
    pub fn choose(&self, rng: &mut Rng) -> usize {
        let [_, .., total] = self.weight_sums[..] else {
            return 0;
        };
        let drawn = rng.random_range(0..total);
        self.weight_sums.partition_point(|&sum| sum <= drawn)
    }
}

fn presets(settings: &Settings, seed: u64) -> Result<Variables> {
    let mut variables = Variables::default();
    let default_seed = workload::seeded(seed, "default_seed", 0).random::<i64>();
    variables.preset("scale", &settings.scale.to_string());
    variables.preset("random_seed", &(seed as i64).to_string());
    variables.preset("default_seed", &default_seed.to_string());
    for (name, value) in &settings.variables {
        check_name(name)
            .map_err(|problem| Error(format!("-D or workload.variables: {problem}")))?;
        variables.preset(name, value);
    }
    Ok(variables)
}

fn weight_sums(scripts: &[Source]) -> Result<Vec<u64>> {
    if scripts.is_empty() {
        return Err(Error("there is no script to run; add one".into()));
    }
    if scripts.iter().all(|script| script.weight == 0) {
        return Err(Error("every script has weight 0; give one a weight of 1 or more".into()));
    }
    let add = |sum: &mut u64, script: &Source| {
        *sum += u64::from(script.weight);
        Some(*sum)
    };
    Ok(scripts.iter().scan(0, add).collect())
}

/// Text written in a scenario has not been through [`crate::read`].
fn normalised(mut source: Source) -> Result<Source> {
    if source.text.len() as u64 > MAX_BYTES {
        let (origin, bytes) = (source.origin, source.text.len());
        return Err(Error(format!(
            "{origin}: its {bytes} bytes are over the limit of {MAX_BYTES}; shorten or split it"
        )));
    }
    source.text = source.text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    match source.text.find('\0') {
        Some(at) => Err(source.error(Fault::new(at, "SQL cannot hold a NUL; remove it"))),
        None => Ok(source),
    }
}

/// Names become steps of a metric's path, so they keep only letters, digits and underscores.
fn unique_name(wanted: &str, taken: &mut HashSet<String>) -> String {
    let words = wanted.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let base = if words.is_empty() { "script".into() } else { words.join("_") };
    let (mut name, mut copy) = (base.clone(), 1);
    while !taken.insert(name.clone()) {
        copy += 1;
        name = format!("{base}_{copy}");
    }
    name
}

pub struct Scripts(pub Arc<Program>);

impl Workload for Scripts {
    fn data(&self) -> Data {
        Data::Users { setup: self.0.setup.clone() }
    }

    fn templates(&self) -> Vec<Template> {
        self.0.templates.clone()
    }

    fn scripts(&self) -> Vec<Vec<Scripted>> {
        self.0.scripts.iter().map(crate::outline::outline).collect()
    }

    fn interactions(&self) -> Vec<Interaction> {
        let named = |script: &Script| Interaction { name: script.source.name.clone(), limit: None };
        self.0.scripts.iter().map(named).collect()
    }

    fn browser(&self, visitor: Visitor) -> Box<dyn Browser> {
        Box::new(Client::new(self.0.clone(), visitor))
    }

    fn check_data<'a>(&'a self, db: &'a mut dyn Inspector) -> BoxFuture<'a, Option<String>> {
        Box::pin(crate::scale::mismatch(&self.0, db))
    }

    fn warnings(&self) -> Vec<String> {
        let statements = self.0.scripts.iter().flat_map(|script| &script.statements);
        statements.flat_map(|statement| statement.seen.warnings(&statement.label)).collect()
    }
}

/// The statements of plain SQL, which has no meta commands.
fn statements(text: &str, engine: Engine) -> std::result::Result<Vec<String>, Fault> {
    let mut splitter = Splitter::new(text, engine);
    let mut statements = Vec::new();
    loop {
        let (sql, ending) = splitter.statement()?;
        statements.extend(sql.map(|sql| sql.text));
        match ending {
            Ending::EndOfText => return Ok(statements),
            Ending::Semicolon | Ending::Joined => {}
            Ending::Backslash => {
                let command = excerpt(text[splitter.at..].split_whitespace().next().unwrap_or(""));
                let problem = format!("setup is plain SQL, so it cannot use {command}; remove it");
                return Err(Fault::new(splitter.at, problem));
            }
        }
    }
}
