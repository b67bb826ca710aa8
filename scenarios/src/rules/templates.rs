//! `[cache.templates]`, checked against the workload's statements.

use config::{Error, Key, Result, names, printable};
use flashcbc::{Dialect, TemplateId, Templates};

use crate::Cache;

pub fn check(cache: &Cache, templates: &[workload::Template], engine: db::Engine) -> Result<()> {
    if cache.templates.is_empty() {
        return Ok(());
    }
    let analysed = analyse(templates, engine)?;
    let find = |name: &str| {
        analysed.id(name).ok_or_else(|| {
            let known: Vec<_> = templates.iter().map(|template| &template.name).collect();
            format!("no template of this workload; {}", names::advice(name, &known))
        })
    };
    // A SELECT that calls an unknown function is neither, until the database's catalogue is read.
    let writes = |id: TemplateId| analysed.is_update(id);
    let only_reads = |id: TemplateId| !analysed.invalidates(id);

    for (name, rule) in &cache.templates {
        let key = Key::from(["cache", "templates", name]);
        let refuse = |field, problem: &str| Err(Error::of_key(key.child(field), problem));
        let id = find(name).map_err(|none| Error::of_key(key.clone(), format!("names {none}")))?;
        if rule.cache == Some(true) && writes(id) {
            return refuse("cache", "is for reads, but this template writes; remove it");
        }
        for (field, given) in
            [("tti", rule.tti.is_some()), ("max_updates", rule.max_updates.is_some())]
        {
            if given && only_reads(id) {
                return refuse(
                    field,
                    "is for writes, but this template reads; set it on the writes that conflict with it",
                );
            }
        }
        for other in rule.conflicts.iter().flatten() {
            let holds = format!("holds \"{}\"", printable(other));
            match find(other) {
                Err(none) => return refuse("conflicts", &format!("{holds}, which is {none}")),
                Ok(other) if writes(id) && writes(other) || only_reads(id) && only_reads(other) => {
                    return refuse(
                        "conflicts",
                        &format!(
                            "{holds}, but a write lists reads and a read lists writes; remove it"
                        ),
                    );
                }
                Ok(_) => {}
            }
        }
    }
    Ok(())
}

fn analyse(templates: &[workload::Template], engine: db::Engine) -> Result<Templates> {
    let builder = Templates::builder(match engine {
        db::Engine::Postgres => Dialect::Postgres,
        db::Engine::MySql => Dialect::MySql,
        db::Engine::Sqlite => Dialect::Sqlite,
    });
    let builder = templates.iter().fold(builder, |builder, declared| {
        let template = flashcbc::Template::new(&declared.name, &declared.sql);
        builder.add(if declared.textual { template.opaque() } else { template })
    });
    builder
        .build()
        .map_err(|error| Error::of_key("cache.templates", format!("cannot be checked: {error}")))
}
