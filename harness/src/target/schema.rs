//! Tells the cache what the database knows about its tables.

use std::sync::Arc;

use db::{
    Database,
    catalogue::{self, Catalogue, Compares, RelationKind},
    schema::{Column, DataSet, Type},
};
use flashcbc::{Comparison, Relation, Schema, Volatility};
use scenarios::Settings;

use crate::{blueprint::Blueprint, failure::Result};

/// Reads the catalogue, so call it once the data is in place.
pub async fn blueprint(
    database: &Database,
    settings: &Settings,
    repeat: u32,
) -> Result<Arc<Blueprint>> {
    let schema = from_catalogue(database.catalogue().await?);
    let settings = super::replicas::settle(database, settings);
    Ok(Arc::new(Blueprint::new(&settings, repeat, database.engine(), schema)?))
}

fn from_catalogue(catalogue: Catalogue) -> Schema {
    let schema =
        catalogue.relations.into_iter().map(relation).fold(Schema::new(), Schema::relation);
    catalogue.functions.into_iter().fold(schema, |schema, function| {
        let volatility = match function.volatility {
            catalogue::Volatility::Immutable => Volatility::Immutable,
            catalogue::Volatility::Stable => Volatility::Stable,
            catalogue::Volatility::Volatile => Volatility::Volatile,
        };
        schema.function(function.name, volatility)
    })
}

fn relation(found: catalogue::Relation) -> Relation {
    let relation = match found.kind {
        RelationKind::Table => Relation::table(found.name),
        RelationKind::View { definition } => Relation::view(found.name, definition),
        RelationKind::Other => Relation::other(found.name),
    };
    let relation = relation
        .in_schema(found.schema)
        .triggers(found.has_triggers)
        .row_security(found.row_security);
    let relation =
        found.columns.into_iter().fold(relation, |relation, column| match column.compares {
            _ if column.generated => relation.generated_column(column.name),
            Compares::Integer => relation.column(column.name, Comparison::Integer),
            Compares::ExactText => relation.column(column.name, Comparison::ExactText),
            Compares::Other => relation.column(column.name, Comparison::Other),
        });
    let relation = found.cascades_to.into_iter().fold(relation, Relation::cascades_to);
    let relation = found.parents.into_iter().fold(relation, Relation::parent);
    found.unique_keys.into_iter().fold(relation, Relation::unique_key)
}

/// What the catalogue will say once the data set is loaded.
pub fn schema_of_unloaded(data: &dyn DataSet) -> Schema {
    let tables = data.tables().iter().map(|table| {
        let relation = table.columns.iter().fold(
            Relation::table(table.name),
            |relation, Column(name, kind)| {
                let comparison = match kind {
                    Type::Int => Comparison::Integer,
                    Type::Varchar(_) => Comparison::ExactText,
                    _ => Comparison::Other,
                };
                relation.column(*name, comparison)
            },
        );
        let unique = table.indexes.iter().filter(|index| index.unique).map(|index| index.columns);
        unique
            .chain([table.primary_key])
            .fold(relation, |relation, key| relation.unique_key(key.iter().copied()))
    });
    tables.fold(Schema::new(), Schema::relation)
}
