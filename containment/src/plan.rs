//! Which templates' results can ever answer which templates. Worked out once, from their SQL.

use db::Value;

use crate::{
    cell::Cell,
    sql::{Column, Comparison, Condition, Operand, Shape, Test, shape_of},
    tables::Tables,
};

/// Shared by all the edges of a run.
#[derive(Debug)]
pub struct Plan {
    pub(crate) tables: Tables,
    pub(crate) templates: Vec<Template>,
}

#[derive(Debug, Default)]
pub(crate) struct Template {
    pub shape: Option<Shape>,
    /// The ways in which others' results may contain this template's.
    pub routes: Vec<Route>,
    /// Whether any route leads here.
    pub contains: bool,
    /// The key that its conditions set, as the operands they set it to.
    pub key: Option<Vec<Operand>>,
    /// The key look-ups that its rows can answer.
    pub lookups: Vec<KeyLookup>,
}

#[derive(Debug)]
pub(crate) struct Route {
    pub container: usize,
    /// The query's operands that must equal the container's [`fixed_operands`].
    pub fixed: Vec<Operand>,
    /// Where the query starts, on the column of the container's [`lower_bound`].
    pub start: Option<Operand>,
    /// The query's result, as places among the container's known columns.
    pub outputs: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct KeyLookup {
    pub query: usize,
    /// Places among the container's known columns: of the key, of the column that each of the
    /// query's conditions tests, and of the query's result.
    pub key: Vec<usize>,
    pub tested: Vec<usize>,
    pub outputs: Vec<usize>,
}

impl Plan {
    /// `reads` has each template's SQL, or `None` for one that is not cached.
    ///
    /// `covers(container, query)` says whether every write that conflicts with the query conflicts
    /// with the container too. A proof implies that, unless someone has overridden the conflicts.
    pub fn new(
        tables: Tables,
        reads: &[Option<&str>],
        covers: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let shapes: Vec<_> = reads.iter().map(|sql| shape_of(&tables, (*sql)?)).collect();
        let mut templates: Vec<_> = reads.iter().map(|_| Template::default()).collect();
        let shaped = || shapes.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?)));
        for (query, shape) in shaped() {
            let key = pinned_key(&tables, shape);
            templates[query].key =
                key.as_ref().and_then(|key| key.iter().map(|it| shape.pin(*it).cloned()).collect());
            for (container, other) in shaped() {
                let route = route(container, other, shape)
                    .filter(|_| container != query || can_contain_itself(shape));
                let lookups: Vec<_> = (0..other.tables.len())
                    .filter(|_| container != query)
                    .filter_map(|from| lookup(query, shape, key.as_ref()?, other, from))
                    .collect();
                if (route.is_some() || !lookups.is_empty()) && covers(container, query) {
                    templates[container].contains |= route.is_some();
                    templates[container].lookups.extend(lookups);
                    templates[query].routes.extend(route);
                }
            }
        }
        templates.iter_mut().zip(shapes).for_each(|(template, shape)| template.shape = shape);
        Self { tables, templates }
    }
}

/// What a query must repeat exactly to be contained in a result of this shape.
pub(crate) fn fixed_operands(shape: &Shape) -> impl Iterator<Item = &Operand> {
    let narrow = shape.conditions.iter().filter(|condition| !condition.is_wide());
    shape.source.operands.iter().chain(narrow.flat_map(|condition| &condition.operands))
}

pub(crate) fn lower_bound(shape: &Shape) -> Option<(Column, &Operand)> {
    shape.conditions.iter().find_map(|condition| match condition.comparison()? {
        (column, Comparison::AtLeast | Comparison::Above) => Some((column, &condition.operands[0])),
        _ => None,
    })
}

pub(crate) fn cells<'a>(
    operands: impl IntoIterator<Item = &'a Operand>,
    params: &[Value],
) -> Vec<Cell> {
    operands.into_iter().map(|operand| operand.cell(params)).collect()
}

fn can_contain_itself(shape: &Shape) -> bool {
    let wide = shape.conditions.iter().filter(|it| it.is_wide()).flat_map(|it| &it.operands);
    let mut varying = wide.chain(&shape.limit).chain(&shape.offset);
    varying.any(|operand| matches!(operand, Operand::Parameter(_)))
}

fn compares(shape: &Shape, column: Column) -> bool {
    shape.conditions.iter().filter_map(Condition::comparison).any(|(other, _)| other == column)
}

/// Only rules out what can never be proven. The proof itself needs the parameters.
fn route(index: usize, container: &Shape, query: &Shape) -> Option<Route> {
    if container.source.text != query.source.text || container.tables != query.tables {
        return None;
    }
    let mut fixed = query.source.operands.clone();
    let mut unmatched: Vec<_> = query.conditions.iter().collect();
    for condition in &container.conditions {
        if condition.is_wide() {
            compares(query, condition.comparison()?.0).then_some(())?;
            continue;
        }
        let twin = unmatched.iter().position(|other| {
            other.test == condition.test && other.operands.len() == condition.operands.len()
        })?;
        fixed.extend_from_slice(&unmatched.remove(twin).operands);
    }
    let can_check = |condition: &&Condition| {
        condition.comparison().is_some_and(|(column, _)| {
            container.place_of(column).is_some() || compares(container, column)
        })
    };
    let start = lower_bound(container).and_then(|(column, _)| {
        use Comparison::{Above, Among, AtLeast};
        let starts = [AtLeast, Above, Among].map(|comparison| Test::Compare(column, comparison));
        let condition = query.conditions.iter().find(|it| starts.contains(&it.test))?;
        Some(condition.operands[0].clone())
    });
    let outputs = query.outputs.iter().map(|place| container.place_of(query.known[*place]));
    let outputs = outputs.collect::<Option<_>>()?;
    unmatched.iter().all(can_check).then_some(Route { container: index, fixed, start, outputs })
}

/// A key of the shape's one table whose columns are all set equal to something.
fn pinned_key(tables: &Tables, shape: &Shape) -> Option<Vec<Column>> {
    let [table] = shape.tables[..] else { return None };
    tables.keys_of(table).find(|key| key.iter().all(|column| shape.pin(*column).is_some()))
}

fn lookup(
    index: usize,
    query: &Shape,
    key: &[Column],
    container: &Shape,
    from: usize,
) -> Option<KeyLookup> {
    (container.tables[from] == query.tables[0]).then_some(())?;
    let place = |column: Column| container.place_of(Column { from, ..column });
    Some(KeyLookup {
        query: index,
        key: key.iter().map(|column| place(*column)).collect::<Option<_>>()?,
        tested: query
            .conditions
            .iter()
            .map(|it| place(it.comparison()?.0))
            .collect::<Option<_>>()?,
        outputs: query.outputs.iter().map(|at| place(query.known[*at])).collect::<Option<_>>()?,
    })
}
