//! What the cache is told of a workload's statements and of the scenario, and what it makes of them.

use std::time::Duration;

use db::{Catalogue, Engine};
use flashcbc::{Config, Dialect, TemplateId, Templates, Tti, Unbounded, Uncached};
use foldhash::HashMap;
use reports::{Conflict, TemplateInfo};
use scenarios::{Conflicts, Eviction, Settings};
use workload::Template;

use super::{Sessions, schema};
use crate::runtime::{Failure, Result};

/// Without a catalogue, every name is taken for a plain table.
pub fn analyse(
    settings: &Settings,
    engine: Engine,
    catalogue: Option<&Catalogue>,
    declared: &[Template],
    sessions: &Sessions,
) -> Result<Templates> {
    let builder = Templates::builder(match engine {
        Engine::Postgres => Dialect::Postgres,
        Engine::MySql => Dialect::MySql,
        Engine::Sqlite => Dialect::Sqlite,
    });
    let builder = builder.settings_in_keys().by_id(settings.cache.by_id);
    let builder = builder.conflicts(match settings.cache.conflicts {
        Conflicts::Tables => flashcbc::Conflicts::Tables,
        Conflicts::Columns => flashcbc::Conflicts::Columns,
    });
    let builder =
        declared.iter().zip(&sessions.handling).fold(builder, |all, (declared, handling)| {
            let template = for_cache(declared, settings);
            all.add(if handling.uncached.is_some() { template.uncached() } else { template })
        });
    let build = |routines| match catalogue {
        Some(catalogue) => builder.clone().schema(schema::for_cache(catalogue, routines)).build(),
        None => builder.clone().build(),
    };
    let stay_as_they_are = !sessions.statements().any(|(_, effects)| effects.redefines);
    // The scenario's rules may take a statement for a write that only calls a reading function.
    build(Some(&sessions.routines).filter(|_| stay_as_they_are))
        .or_else(|_| build(None))
        .map_err(|error| Failure::input(format!("cache.templates: {error}")))
}

/// Reads are equal if they have the same tokens, and the same writes drop their results.
pub fn first_equals(
    declared: &[Template],
    templates: &Templates,
    engine: Engine,
) -> Vec<TemplateId> {
    let mut writers = vec![Vec::new(); declared.len()];
    for write in templates.ids() {
        templates.conflicts(write).for_each(|it| writers[it.read.index()].push((write, it.by)));
    }
    let mut first = HashMap::default();
    let first_equal = |((id, template), writers): ((TemplateId, _), _)| {
        let template: &Template = template;
        if templates.uncached_reason(id).is_some() {
            return id;
        }
        let tokens = sql::lexer::Tokens::new(&template.sql, engine).0;
        let words: Vec<_> = tokens.iter().map(|token| token.text.to_owned()).collect();
        *first.entry((words, writers)).or_insert(id)
    };
    templates.ids().zip(declared).zip(writers).map(first_equal).collect()
}

pub fn tti(delay: Option<Duration>) -> Tti {
    delay.map_or(Tti::Never, Tti::After)
}

fn for_cache(declared: &Template, settings: &Settings) -> flashcbc::Template {
    let mut template = flashcbc::Template::new(&declared.name, &declared.sql);
    if declared.for_update {
        template = template.locking();
    }
    if declared.textual {
        template = template.opaque();
    }
    if let Some(column) = &declared.generated_key {
        template = template.generating(column);
    }
    let Some(rule) = settings.cache.templates.get(&declared.name) else { return template };
    if rule.cache == Some(false) {
        template = template.uncached();
    }
    if let Some(delay) = rule.tti {
        template = template.tti(tti(delay));
    }
    if let Some(limit) = rule.max_updates {
        template = template.max_updates(limit);
    }
    if let Some(reads) = &rule.conflicts {
        template = template.conflicts_with(reads);
    }
    template
}

/// `None` in the modes that have no cache.
pub fn cache_config(cache: &scenarios::Cache) -> Option<Config> {
    let eviction = match cache.eviction {
        Eviction::Lru => flashcbc::Eviction::Lru,
        Eviction::LeastCost => flashcbc::Eviction::LeastCost,
        Eviction::MostUpdated => flashcbc::Eviction::MostUpdated,
        Eviction::GreedyCost => flashcbc::Eviction::GreedyCost,
        Eviction::S3Fifo => flashcbc::Eviction::S3Fifo,
    };
    let config = Config::new(cache.protocol()?).tti(tti(cache.tti)).max_updates(cache.max_updates);
    let config = config.ttl(cache.ttl).eviction(eviction).coalesce(cache.coalesce);
    Some(config.entries(cache.entries).bytes(cache.bytes))
}

/// By table, in lower case: the GRANT without which it is taken to have triggers.
pub fn missing_grants(catalogue: &Catalogue) -> HashMap<String, String> {
    let relations = catalogue.relations.iter();
    relations
        .filter_map(|it| Some((it.name.to_lowercase(), it.grant_for_triggers.clone()?)))
        .collect()
}

pub fn conflict_map(
    templates: &Templates,
    declared: &[Template],
    sessions: &Sessions,
    missing_grants: &HashMap<String, String>,
) -> Vec<TemplateInfo> {
    let explain = |why: &Unbounded| match why {
        Unbounded::Triggers(table)
            if let Some(grant) = missing_grants.get(&table.to_lowercase()) =>
        {
            format!("this user cannot see whether {table} has triggers; run {grant}")
        }
        other => other.to_string(),
    };
    let describe = |(id, declared): (TemplateId, &Template)| TemplateInfo {
        name: declared.name.clone(),
        sql: declared.sql.clone(),
        update: templates.invalidates(id),
        uncached: templates.uncached_reason(id).filter(|_| !templates.is_update(id)).map(|why| {
            let own = sessions.handling[id.index()].uncached.clone();
            own.filter(|_| *why == Uncached::OptedOut).unwrap_or_else(|| why.to_string())
        }),
        invalidates_everything: templates.unbounded_reason(id).map(explain),
        invalidates: (templates.conflicts(id))
            .map(|conflict| Conflict {
                template: templates.name(conflict.read).into(),
                by: conflict.by.map(Into::into),
            })
            .collect(),
    };
    templates.ids().zip(declared).map(describe).collect()
}
