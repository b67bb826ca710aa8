//! What the database says about the user's tables, as far as a query cache must know.
//!
//! Where an engine hides something from this user, the answer is the one that makes a cache careful.

mod grants;
mod queries;

use std::collections::BTreeMap;

use sql::effects::Routine;

use crate::{Connection, Engine, Result, Row};

/// Everything outside the system's own schemas.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Catalogue {
    pub relations: Vec<Relation>,
    /// User-defined ones only, those of extensions included. Overloads are listed one by one.
    pub functions: Vec<Function>,
    /// The server's own functions that it calls immutable in every overload.
    pub pure_built_ins: Vec<String>,
    /// The bodies of user-defined functions, procedures and triggers.
    pub routines: Vec<Routine>,
}

/// Other relations are named without their schema.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Relation {
    pub schema: String,
    pub name: String,
    pub columns: Vec<Column>,
    pub kind: RelationKind,
    /// Or rules, or anything else that makes a write do more than it says.
    pub has_triggers: bool,
    /// If this user would not see its triggers: the GRANT that shows them.
    pub grant_for_triggers: Option<String>,
    /// A rollback leaves what was written to it.
    pub lacks_transactions: bool,
    pub row_security: bool,
    /// The tables whose foreign keys act on changes here.
    pub cascades_to: Vec<String>,
    /// What it inherits from, or is a partition of.
    pub parents: Vec<String>,
    /// Partial indexes too. Of a key on expressions, only its plain columns.
    pub unique_keys: Vec<Vec<String>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum RelationKind {
    #[default]
    Table,
    /// The definition is a query, unless the user may not see it.
    View { definition: Option<String> },
    /// A foreign or virtual table, a sequence, a materialized view and the like.
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    pub name: String,
    pub compares: Compares,
    /// Computed from other columns, or set `ON UPDATE`.
    pub generated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compares {
    Integer,
    /// Two texts are equal only if their bytes are.
    ExactText,
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Function {
    pub name: String,
    pub volatility: Volatility,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Volatility {
    Immutable,
    Stable,
    Volatile,
}

pub(crate) async fn read(connection: &mut Connection) -> Result<Catalogue> {
    let engine = connection.engine();
    let queries = queries::of(engine);
    let mut relations = BTreeMap::new();
    for row in connection.query(queries.relations, &[]).await?.iter() {
        relations.insert(key(row)?, relation(engine, row)?);
    }
    let mut details = async |sql: &str, add: fn(&mut Relation, Row) -> Result<()>| -> Result<()> {
        for row in connection.query(sql, &[]).await?.iter() {
            relations.get_mut(&key(row)?).map_or(Ok(()), |relation| add(relation, row))?;
        }
        Ok(())
    };
    details(queries.columns, add_column).await?;
    details(queries.unique_keys, add_key_column).await?;
    details(queries.links, add_link).await?;
    let functions = connection.query(queries.functions, &[]).await?;
    let functions = functions.iter().map(function).collect::<Result<_>>()?;
    let pure_built_ins = connection.query(queries.pure_built_ins, &[]).await?;
    let pure_built_ins = pure_built_ins.iter().map(|row| row.get(0)).collect::<Result<_>>()?;
    let routines = connection.query(queries.routines, &[]).await?;
    let routines = routines.iter().map(routine).collect::<Result<_>>()?;
    if let Some(grants) = grants::Grants::read(connection).await? {
        for relation in relations.values_mut() {
            relation.grant_for_triggers = grants.missing(&relation.schema, &relation.name);
        }
    }
    Ok(Catalogue {
        relations: relations.into_values().collect(),
        functions,
        pure_built_ins,
        routines,
    })
}

fn key(row: Row) -> Result<(String, String)> {
    Ok((row.get(0)?, row.get(1)?))
}

fn relation(engine: Engine, row: Row) -> Result<Relation> {
    let kind = match row.get(2)? {
        "table" => RelationKind::Table,
        "view" => {
            let text = row.get::<Option<&str>>(3)?.filter(|text| !text.is_empty());
            let query = if engine == Engine::Sqlite { text.and_then(query_of_view) } else { text };
            RelationKind::View {
                definition: query.map(|query| query.trim().trim_end_matches(';').into()),
            }
        }
        _ => RelationKind::Other,
    };
    let (schema, name) = key(row)?;
    Ok(Relation { schema, name, kind, ..Relation::default() })
}

/// What follows the first AS of a CREATE VIEW. Should that AS be inside a quoted name or a
/// comment, the rest will not parse, which is as safe as no definition.
fn query_of_view(create: &str) -> Option<&str> {
    let is_boundary = |c: char| !c.is_alphanumeric() && c != '_';
    let lower = create.to_ascii_lowercase();
    let mut places = lower.match_indices("as").map(|(at, _)| at);
    let at = places.find(|&at| {
        lower[..at].ends_with(is_boundary) && lower[at + 2..].starts_with(is_boundary)
    })?;
    Some(&create[at + 2..])
}

fn add_column(relation: &mut Relation, row: Row) -> Result<()> {
    let compares = match row.get(3)? {
        "integer" => Compares::Integer,
        "exact" => Compares::ExactText,
        _ => Compares::Other,
    };
    relation.columns.push(Column {
        name: row.get(2)?,
        compares,
        generated: row.get::<i64>(4)? != 0,
    });
    Ok(())
}

fn add_key_column(relation: &mut Relation, row: Row) -> Result<()> {
    let name = row.get::<Option<String>>(2)?;
    match relation.unique_keys.last_mut() {
        Some(key) if row.get::<i64>(3)? > 1 => key.extend(name),
        _ => relation.unique_keys.push(Vec::from_iter(name)),
    }
    Ok(())
}

fn add_link(relation: &mut Relation, row: Row) -> Result<()> {
    match row.get(2)? {
        "cascade" => relation.cascades_to.push(row.get(3)?),
        "parent" => relation.parents.push(row.get(3)?),
        "lasting" => relation.lacks_transactions = true,
        "security" => relation.row_security = true,
        _ => relation.has_triggers = true,
    }
    Ok(())
}

fn function(row: Row) -> Result<Function> {
    let volatility = match row.get(1)? {
        "i" => Volatility::Immutable,
        "s" => Volatility::Stable,
        _ => Volatility::Volatile,
    };
    Ok(Function { name: row.get(0)?, volatility })
}

fn routine(row: Row) -> Result<Routine> {
    // A body that is not text is as good as hidden.
    let body = row.get::<Option<String>>(1).unwrap_or(None);
    Ok(Routine { name: row.get(0)?, body, is_trigger: row.get::<i64>(2)? != 0 })
}
