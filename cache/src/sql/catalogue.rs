//! Finds what a name may stand for. The search path is unknown, so a name without a schema stands
//! for every relation that has it.

use std::collections::{BTreeMap, BTreeSet};

use sqlparser::ast::ObjectName;

use super::Dialect;
use crate::schema::{Column, Relation};
use crate::{Schema, Volatility};

const SYSTEM_SCHEMAS: &[&str] =
    &["information_schema", "mysql", "performance_schema", "pg_catalog", "pg_temp", "sys", "temp"];

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    schema: Option<String>,
    pub name: String,
    /// Its place in the catalogue, if there is one.
    pub index: Option<usize>,
}

impl Table {
    pub fn may_be(&self, other: &Self) -> bool {
        self.name == other.name
            && (self.schema.is_none() || other.schema.is_none() || self.schema == other.schema)
    }
}

pub struct Catalogue {
    dialect: Dialect,
    given: bool,
    /// With all names folded.
    relations: Vec<Relation>,
    by_name: BTreeMap<String, Vec<usize>>,
    functions: BTreeMap<String, Volatility>,
    pure_built_ins: BTreeSet<String>,
    lists_all_functions: bool,
    parents: Vec<Vec<usize>>,
    children: Vec<Vec<usize>>,
}

impl Catalogue {
    pub fn new(dialect: Dialect, schema: Option<Schema>) -> Self {
        let given = schema.is_some();
        let Schema { mut relations, functions: declared, pure_built_ins, lists_all_functions } =
            schema.unwrap_or_default();
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for (index, relation) in relations.iter_mut().enumerate() {
            let names = [&mut relation.schema, &mut relation.name]
                .into_iter()
                .chain(relation.columns.iter_mut().map(|column| &mut column.name))
                .chain(relation.cascades_to.iter_mut().chain(&mut relation.parents))
                .chain(relation.unique_keys.iter_mut().flatten());
            names.for_each(|name| *name = dialect.fold(name));
            by_name.entry(relation.name.clone()).or_default().push(index);
        }
        let mut functions = BTreeMap::new();
        for (name, volatility) in declared {
            let worst = functions.entry(name.to_lowercase()).or_insert(volatility);
            *worst = volatility.max(*worst);
        }
        let (parents, children) = (Vec::new(), vec![Vec::new(); relations.len()]);
        let mut catalogue = Self {
            dialect,
            given,
            relations,
            by_name,
            functions,
            pure_built_ins,
            lists_all_functions,
            parents,
            children,
        };
        for child in 0..catalogue.relations.len() {
            let names = &catalogue.relations[child].parents;
            let parents: Vec<_> = names.iter().flat_map(|name| catalogue.mentioned(name)).collect();
            parents.iter().for_each(|&parent| catalogue.children[parent].push(child));
            catalogue.parents.push(parents);
        }
        catalogue
    }

    /// The relations a statement may mean by `name`; none if it is unknown or the system's.
    pub fn resolve(&self, name: &ObjectName) -> Vec<Table> {
        let mut parts =
            name.0.iter().rev().map(|part| part.as_ident().map(|i| self.dialect.name(i)));
        let (Some(Some(name)), schema) = (parts.next(), parts.next().flatten()) else {
            return Vec::new();
        };
        if self.given {
            return self.find(schema.as_deref(), &name).map(|index| self.table(index)).collect();
        }
        let is_system = schema.as_deref().is_some_and(|schema| SYSTEM_SCHEMAS.contains(&schema))
            || ["pg_", "sqlite_", "pragma_"].iter().any(|prefix| name.starts_with(prefix));
        if is_system { Vec::new() } else { vec![Table { schema, name, index: None }] }
    }

    /// The relations that another's foreign keys or parents may mean by `name` or `schema.name`.
    pub fn mentioned(&self, name: &str) -> Vec<usize> {
        let qualified = name.split_once('.').map(|(schema, name)| self.find(Some(schema), name));
        self.find(None, name).chain(qualified.into_iter().flatten()).collect()
    }

    pub fn table(&self, index: usize) -> Table {
        let Relation { schema, name, .. } = &self.relations[index];
        let schema = (!schema.is_empty()).then(|| schema.clone());
        Table { schema, name: name.clone(), index: Some(index) }
    }

    pub fn relation(&self, table: &Table) -> Option<&Relation> {
        table.index.map(|index| &self.relations[index])
    }

    pub fn column(&self, table: &Table, name: &str) -> Option<&Column> {
        self.relation(table)?.columns.iter().find(|column| column.name == name)
    }

    /// Whether the catalogue lists the table's columns, and this is not one of them.
    pub fn lacks(&self, table: &Table, column: &str) -> bool {
        self.relation(table).is_some_and(|relation| !relation.columns.is_empty())
            && self.column(table, column).is_none()
    }

    /// Whether `name` is one the engine gives to something that another column's change can move.
    pub fn is_system_column(&self, table: &Table, name: &str) -> bool {
        let names: &[&str] = match self.dialect {
            Dialect::Postgres => &["cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"],
            Dialect::MySql => &["_rowid"],
            Dialect::Sqlite => &["_rowid_", "oid", "rowid"],
        };
        names.contains(&name) && self.column(table, name).is_none()
    }

    pub fn function(&self, name: &str) -> Option<Volatility> {
        self.functions.get(&name.to_lowercase()).copied()
    }

    /// What the schema says of a function that may be the server's own.
    pub fn built_in(&self, name: &str) -> Option<Volatility> {
        match self.pure_built_ins.contains(&name.to_lowercase()) {
            true => Some(Volatility::Immutable),
            false => (self.lists_all_functions && self.function(name).is_none())
                .then_some(Volatility::Stable),
        }
    }

    /// The table and the partitions and heirs whose rows it shows.
    pub fn with_descendants(&self, table: &Table) -> Vec<Table> {
        self.reach(table, &self.children)
    }

    /// The table and those that show its rows.
    pub fn with_ancestors(&self, table: &Table) -> Vec<Table> {
        self.reach(table, &self.parents)
    }

    fn reach(&self, table: &Table, edges: &[Vec<usize>]) -> Vec<Table> {
        let Some(start) = table.index else { return vec![table.clone()] };
        let (mut seen, mut queue) = (BTreeSet::from([start]), vec![start]);
        while let Some(index) = queue.pop() {
            queue.extend(edges[index].iter().filter(|&&next| seen.insert(next)));
        }
        seen.into_iter().map(|index| self.table(index)).collect()
    }

    fn find(&self, schema: Option<&str>, name: &str) -> impl Iterator<Item = usize> {
        self.by_name.get(name).into_iter().flatten().copied().filter(move |&index| {
            let actual = &self.relations[index].schema;
            schema.is_none_or(|schema| actual.is_empty() || actual == schema)
        })
    }
}
