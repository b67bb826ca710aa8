//! Tells the cache what the database knows about its tables.

use db::{
    catalogue::{self, Catalogue, Compares, RelationKind},
    schema::{Column, DataSet, Type},
};
use flashcbc::{Comparison, Relation, Schema, Volatility};
use sql::effects::Routines;

/// `routines` tells which volatile functions only read. Without it none is trusted, nor is a function
/// that the catalogue lacks.
pub fn for_cache(catalogue: &Catalogue, routines: Option<&Routines>) -> Schema {
    let schema =
        catalogue.relations.iter().cloned().map(relation).fold(Schema::new(), Schema::relation);
    let schema = catalogue.pure_built_ins.iter().fold(schema, Schema::pure_built_in);
    let schema = if routines.is_some() { schema.lists_all_functions() } else { schema };
    catalogue.functions.iter().fold(schema, |schema, function| {
        let only_reads = || routines.is_some_and(|known| !known.may_write(&function.name));
        let volatility = match function.volatility {
            catalogue::Volatility::Immutable => Volatility::Immutable,
            catalogue::Volatility::Volatile if !only_reads() => Volatility::Volatile,
            _ => Volatility::Stable,
        };
        schema.function(&function.name, volatility)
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
        .triggers(found.has_triggers || found.grant_for_triggers.is_some())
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
pub fn schema_of_unloaded(data: &dyn DataSet) -> Catalogue {
    let column = |Column(name, kind): &Column| catalogue::Column {
        name: (*name).into(),
        compares: match kind {
            Type::Int => Compares::Integer,
            Type::Varchar(_) => Compares::ExactText,
            _ => Compares::Other,
        },
        generated: false,
    };
    let relations = data.tables().iter().map(|table| {
        let unique = table.indexes.iter().filter(|index| index.unique).map(|index| index.columns);
        let keys = unique.chain([table.primary_key]);
        catalogue::Relation {
            name: table.name.into(),
            columns: table.columns.iter().map(column).collect(),
            unique_keys: keys.map(|key| key.iter().map(|&name| name.into()).collect()).collect(),
            ..catalogue::Relation::default()
        }
    });
    Catalogue { relations: relations.collect(), ..Catalogue::default() }
}
