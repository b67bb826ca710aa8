//! Which rows and columns a write can change, directly and through the catalogue.

use std::collections::BTreeSet;

use sqlparser::ast::{
    Assignment, AssignmentTarget, ConflictTarget, Delete, Expr, FromTable, Ident, Insert,
    InsertOverriding, ObjectName, OnConflict, OnConflictAction, OnInsert, SelectItem, SetExpr,
    SqliteOnConflict, Statement, TableFactor, TableObject, Update, UpdateTableFromKind,
};

use super::scope::{Item, Scope};
use super::{Access, Analyser, Dialect, Pin, Table};
use crate::Unbounded;
use crate::schema::Kind;
use crate::templates::digest::{KeyValue, Rule};

/// The parser takes these modifiers for the table's name, and the table for its alias.
const MODIFIERS: &[&str] = &["ignore", "low_priority", "only", "quick"];

pub struct Writes<'a> {
    analyser: &'a Analyser,
    /// The column whose generated value the caller appends, and that parameter's index.
    generating: Option<(&'a str, usize)>,
    pub accesses: Vec<Access>,
    pub unbounded: Option<Unbounded>,
}

/// One column that is given a value, if the value is a single expression.
struct Setting<'e> {
    qualifier: Option<String>,
    column: String,
    value: Option<&'e Expr>,
}

impl<'a> Writes<'a> {
    pub fn new(analyser: &'a Analyser, generating: Option<(&'a str, usize)>) -> Self {
        Self { analyser, generating, accesses: Vec::new(), unbounded: None }
    }

    fn give_up(&mut self, reason: Unbounded) {
        self.unbounded.get_or_insert(reason);
    }

    fn lose_target(&mut self) {
        self.give_up(Unbounded::Unparsed("which tables it changes is unclear".into()));
    }

    pub fn add(&mut self, statement: &Statement) {
        match statement {
            Statement::Insert(insert) => self.insert(insert),
            Statement::Update(update) => self.update(update),
            Statement::Delete(delete) => self.delete(delete),
            Statement::Merge(merge) => match &merge.table {
                TableFactor::Table { name, .. } => {
                    self.targets(name).into_iter().for_each(|table| self.remove(table, Vec::new()));
                }
                _ => self.lose_target(),
            },
            _ => self.give_up(Unbounded::OtherStatement),
        }
    }

    fn insert(&mut self, insert: &Insert) {
        let TableObject::TableName(name) = &insert.table else { return self.lose_target() };
        for table in self.targets(name) {
            let pins = self.inserted(insert, &table);
            if insert.replace_into || insert.or == Some(SqliteOnConflict::Replace) {
                self.remove(table.clone(), self.colliding(&table, None, &pins));
            }
            let upsert = match &insert.on {
                None => None,
                Some(OnInsert::DuplicateKeyUpdate(assignments)) => Some((assignments, None)),
                Some(OnInsert::OnConflict(OnConflict { conflict_target, action })) => {
                    match action {
                        OnConflictAction::DoNothing => None,
                        OnConflictAction::DoUpdate(to) => {
                            Some((&to.assignments, conflict_target.as_ref()))
                        }
                    }
                }
                Some(_) => return self.lose_target(),
            };
            if let Some((assignments, target)) = upsert {
                let colliding = self.colliding(&table, target, &pins);
                self.change(table.clone(), &self.settings(assignments), colliding);
            }
            self.record(Access { table, columns: None, pins }, false);
        }
    }

    /// The pins of the new rows.
    fn inserted(&self, insert: &Insert, table: &Table) -> Vec<Pin> {
        let dialect = self.analyser.dialect;
        // IGNORE lets MySQL store the nearest value that fits.
        if insert.ignore || insert.overriding == Some(InsertOverriding::User) {
            return Vec::new();
        }
        let (columns, rows) = self.given_values(insert, table);
        let aligned = rows.iter().all(|row| row.len() == columns.len()) && !rows.is_empty();
        let pin = |(place, column): (usize, &Option<String>)| {
            let values: Option<Vec<_>> = rows.iter().map(|row| row[place]).collect();
            let once = columns.iter().filter(|other| *other == column).count() == 1;
            self.analyser.pin(table, column.as_deref().filter(|_| once)?, values?)
        };
        let mut pins: Vec<_> =
            columns.iter().enumerate().filter(|_| aligned).filter_map(pin).collect();

        // MySQL replaces a 0 in the table's one AUTO_INCREMENT column, whichever that is.
        let generated =
            self.generating.map(|(column, index)| (dialect.name(&Ident::new(column)), index));
        if dialect == Dialect::MySql && generated.is_none() {
            pins.retain_mut(|pin| {
                pin.rule == Rule::Text || pin.values.iter_mut().all(KeyValue::distrust_zero)
            });
        }
        if let Some((column, index)) = generated {
            pins.retain(|pin| pin.column != column);
            if rows.len() <= 1 && insert.on.is_none() {
                let key =
                    Expr::value(sqlparser::ast::Value::Placeholder(format!("${}", index + 1)));
                pins.extend(self.analyser.pin(table, &column, [&key]));
            }
        }
        pins
    }

    /// The columns an INSERT fills, and its rows of expressions for them.
    fn given_values<'e>(
        &self,
        insert: &'e Insert,
        table: &Table,
    ) -> (Vec<Option<String>>, Vec<Vec<Option<&'e Expr>>>) {
        if !insert.assignments.is_empty() {
            let settings = self.settings(&insert.assignments).into_iter();
            let (columns, row) = settings.map(|it| (Some(it.column), it.value)).unzip();
            return (columns, vec![row]);
        }
        let name = |column: &ObjectName| match &column.0[..] {
            [only] => only.as_ident().map(|ident| self.analyser.dialect.name(ident)),
            _ => None,
        };
        let columns = match self.analyser.catalogue.relation(table) {
            Some(relation) if insert.columns.is_empty() => {
                relation.columns.iter().map(|column| Some(column.name.clone())).collect()
            }
            _ => insert.columns.iter().map(name).collect(),
        };
        let selected = |item: &'e SelectItem| match item {
            SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                Some(Some(expr))
            }
            _ => None,
        };
        let rows = match insert.source.as_ref().map(|query| &*query.body) {
            Some(SetExpr::Values(values)) => {
                values.rows.iter().map(|row| row.content.iter().map(Some).collect()).collect()
            }
            Some(SetExpr::Select(select)) => {
                Vec::from_iter(select.projection.iter().map(selected).collect::<Option<_>>())
            }
            _ => Vec::new(),
        };
        (columns, rows)
    }

    /// The pins of the old rows that new rows can collide with: those in every key they can collide
    /// on. Text does not count, as an index may compare it by a prefix or another collation.
    fn colliding(&self, table: &Table, target: Option<&ConflictTarget>, new: &[Pin]) -> Vec<Pin> {
        let keys = match (target, self.analyser.catalogue.relation(table)) {
            (Some(ConflictTarget::Columns { columns, .. }), _) => {
                vec![columns.iter().map(|column| self.analyser.dialect.name(column)).collect()]
            }
            (_, Some(relation)) => relation.unique_keys.clone(),
            (_, None) => Vec::new(),
        };
        let in_all =
            |pin: &Pin| !keys.is_empty() && keys.iter().all(|key| key.contains(&pin.column));
        new.iter().filter(|pin| pin.rule != Rule::Text && in_all(pin)).cloned().collect()
    }

    fn update(&mut self, update: &Update) {
        let dialect = self.analyser.dialect;
        let others = match &update.from {
            Some(UpdateTableFromKind::BeforeSet(from) | UpdateTableFromKind::AfterSet(from)) => {
                &from[..]
            }
            None => &[],
        };
        let targets = Scope::new(dialect, [&update.table], None).items.len();
        let from = std::iter::once(&update.table).chain(others);
        let scope = Scope::new(dialect, from, update.selection.as_ref());
        let alone = others.is_empty() && update.table.joins.is_empty() && targets == 1;
        if targets == 0 {
            self.lose_target();
        }
        for item in &scope.items[..targets] {
            let exposed = item.exposed().map(|name| dialect.name(name));
            let mut settings = self.settings(&update.assignments);
            settings.retain(|it| targets == 1 || it.qualifier.is_none() || it.qualifier == exposed);
            if settings.is_empty() {
                continue;
            }
            for table in self.targets(item.name) {
                if update.or == Some(SqliteOnConflict::Replace) {
                    self.remove(table, Vec::new());
                } else {
                    let pins = item.pins(self.analyser, &table, alone);
                    self.change(table, &settings, pins);
                }
            }
        }
    }

    fn delete(&mut self, delete: &Delete) {
        let dialect = self.analyser.dialect;
        let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) = &delete.from;
        let using = delete.using.as_deref().unwrap_or_default();
        let in_from = Scope::new(dialect, from, None).items;
        // MySQL lists the targets by alias, before the FROM or the USING that defines them.
        let (named, joined): (Vec<_>, Vec<_>) = match dialect {
            _ if !delete.tables.is_empty() => {
                (delete.tables.iter().collect(), from.iter().collect())
            }
            Dialect::MySql if !using.is_empty() => {
                (in_from.iter().map(|item| item.name).collect(), using.iter().collect())
            }
            _ => (Vec::new(), from.iter().chain(using).collect()),
        };
        let alone = matches!(joined[..], [only] if only.joins.is_empty());
        let scope = Scope::new(dialect, joined, delete.selection.as_ref());
        let mut targets: Vec<&Item> = Vec::new();
        if named.is_empty() {
            targets.extend(&scope.items[..in_from.len()]);
        }
        for name in named {
            let name = name.0.last().and_then(|part| part.as_ident()).map(|it| dialect.name(it));
            let before = targets.len();
            let is_named = |item: &&Item| item.exposed().map(|it| dialect.name(it)) == name;
            targets.extend(scope.items.iter().filter(is_named));
            if targets.len() == before {
                self.lose_target();
            }
        }
        if targets.is_empty() {
            self.lose_target();
        }
        for item in targets {
            for table in self.targets(item.name) {
                let pins = item.pins(self.analyser, &table, alone && scope.items.len() == 1);
                self.remove(table, pins);
            }
        }
    }

    fn settings<'e>(&self, assignments: &'e [Assignment]) -> Vec<Setting<'e>> {
        let dialect = self.analyser.dialect;
        let mut settings = Vec::new();
        for assignment in assignments {
            let (names, value) = match &assignment.target {
                AssignmentTarget::ColumnName(name) => {
                    (std::slice::from_ref(name), Some(&assignment.value))
                }
                AssignmentTarget::Tuple(names) => (&names[..], None),
            };
            for name in names {
                let mut parts =
                    name.0.iter().filter_map(|it| it.as_ident()).map(|it| dialect.name(it));
                // `a.b` is a field of column a in PostgreSQL, and a column of table a elsewhere.
                let (column, qualifier, value) = match dialect {
                    Dialect::Postgres => (parts.next(), None, value.filter(|_| name.0.len() == 1)),
                    _ => (parts.next_back(), parts.next_back(), value),
                };
                settings.extend(column.map(|column| Setting { qualifier, column, value }));
            }
        }
        settings
    }

    fn targets(&mut self, name: &ObjectName) -> Vec<Table> {
        let tables = self.analyser.catalogue.resolve(name);
        if MODIFIERS.contains(&name.to_string().to_ascii_lowercase().as_str()) {
            self.lose_target();
        } else if tables.is_empty() {
            self.give_up(Unbounded::UnknownRelation(name.to_string()));
        }
        tables
    }

    /// Existing rows, pinned by `before`, get new values.
    fn change(&mut self, table: Table, settings: &[Setting], before: Vec<Pin>) {
        let catalogue = &self.analyser.catalogue;
        if settings.iter().any(|it| catalogue.is_system_column(&table, &it.column)) {
            return self.remove(table, Vec::new());
        }
        // A row whose key changes matters to readers of the old key and of the new.
        let with_new_values = |mut pin: Pin| {
            let set = settings.iter().filter(|it| it.column == pin.column);
            let new: Vec<_> = set.map(|it| it.value).collect::<Option<_>>()?;
            pin.values.extend(self.analyser.pin(&table, &pin.column, new)?.values);
            Some(pin)
        };
        let pins = before.into_iter().filter_map(with_new_values).collect();
        let family = catalogue.with_descendants(&table);
        let relations = || family.iter().filter_map(|member| catalogue.relation(member));
        let generated = relations().flat_map(|it| &it.columns).filter(|column| column.generated);
        let set = settings.iter().map(|it| &it.column).chain(generated.map(|column| &column.name));
        let columns: BTreeSet<_> = set.cloned().collect();
        // Foreign keys refer to unique keys, except in MySQL, where any index will do.
        let may_be_referenced = self.analyser.dialect == Dialect::MySql
            || relations().any(|relation| {
                let keys = &relation.unique_keys;
                keys.is_empty() || keys.iter().flatten().any(|column| columns.contains(column))
            });
        self.record(Access { table, columns: Some(columns), pins }, may_be_referenced);
    }

    fn remove(&mut self, table: Table, pins: Vec<Pin>) {
        self.record(Access { table, columns: None, pins }, true);
    }

    /// Records a change, as seen through partitions and inheritance, and what it sets off.
    fn record(&mut self, access: Access, cascades: bool) {
        let catalogue = &self.analyser.catalogue;
        let mut pending = vec![access];
        let mut cascaded = BTreeSet::new();
        while let Some(Access { table, columns, pins }) = pending.pop() {
            let showing_all = catalogue.with_ancestors(&table);
            let members = catalogue.with_descendants(&table);
            let family = members.iter().flat_map(|member| catalogue.with_ancestors(member));
            let mut seen = BTreeSet::new();
            for member in family.filter(|member| seen.insert(member.index)) {
                if let Some(relation) = catalogue.relation(&member) {
                    if !matches!(relation.kind, Kind::Table) {
                        self.give_up(Unbounded::NotATable(member.name.clone()));
                    } else if relation.triggers {
                        self.give_up(Unbounded::Triggers(member.name.clone()));
                    }
                    for name in relation.cascades_to.iter().filter(|_| cascades) {
                        let children = catalogue.mentioned(name);
                        if children.is_empty() {
                            self.give_up(Unbounded::UnknownRelation(name.clone()));
                        }
                        let new = children.into_iter().filter(|&child| cascaded.insert(child));
                        let table = new.map(|child| catalogue.table(child));
                        pending.extend(table.map(|table| Access {
                            table,
                            columns: None,
                            pins: Vec::new(),
                        }));
                    }
                }
                // An UPDATE can move a whole row from one partition to another.
                let columns = columns.clone().filter(|_| showing_all.contains(&member));
                self.accesses.push(Access { table: member, columns, pins: pins.clone() });
            }
        }
    }
}
