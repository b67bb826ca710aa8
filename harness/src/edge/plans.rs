//! Statements' plans, each for the first call that a client made of it.

use std::sync::OnceLock;

use db::{Engine, Settings, Value};

use super::{Call, Edge};

/// By template.
pub(super) struct Examples(Vec<OnceLock<Box<Example>>>);

struct Example {
    text: Option<String>,
    params: Vec<Value>,
    settings: Settings,
}

impl Examples {
    pub fn new(templates: usize) -> Self {
        Self((0..templates).map(|_| OnceLock::new()).collect())
    }

    #[inline]
    pub fn note(&self, call: &Call, settings: &Settings) {
        self.0[call.template].get_or_init(|| {
            let (text, params) = (call.text.map(String::from), call.params.to_vec());
            Box::new(Example { text, params, settings: settings.clone() })
        });
    }
}

impl Edge {
    /// Takes one of the clients' connections, so call it once they are done.
    pub async fn explain(&self, template: usize) -> Option<Vec<String>> {
        let Example { text, params, settings } = &**self.examples.0.get(template)?.get()?;
        let sql = text.as_deref().unwrap_or(&self.prepared.declared[template].sql);
        if self.prepared.engine == Engine::MySql
            && self.prepared.sessions.routines.calls_writer(sql)
        {
            return None;
        }
        let mut connection = self.pool.lease(0, settings, &self.clock, 0, &mut 0).await.ok()?;
        let statement = &self.prepared.statements[template];
        let plan = match self.prepared.declared[template].logged {
            None => connection.explain(sql, params).await.ok()?,
            Some(_) => {
                let plan = connection.explain(&statement.pasted(params).ok()?, &[]).await.ok()?;
                plan.iter().map(|line| without_values(line, self.prepared.engine)).collect()
            }
        };
        Some(plan).filter(|plan| !plan.is_empty())
    }
}

/// PostgreSQL shows them in the lines below a step, such as its filter.
fn without_values(line: &str, engine: Engine) -> String {
    let text = line.trim_start();
    match engine == Engine::Postgres && !text.contains("  (cost=") {
        true => {
            line[..line.len() - text.len()].to_owned() + &sql::lexer::without_literals(text, engine)
        }
        false => line.into(),
    }
}
