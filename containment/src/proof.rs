//! The containment check: that a query's answer is a known selection from one fetched result,
//! whatever else the origin's tables hold.
//!
//! Everything here answers `None` for "not proven".

use std::ops::Range;

use db::Value;

use crate::{
    cell::Cell,
    fetched::Fetched,
    local::Filter,
    sql::{Comparison, Condition, Shape},
    tables::Kind,
};

/// A shape and the parameters of one call.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub shape: &'a Shape,
    pub params: &'a [Value],
}

/// The operands of a comparison, if the origin compares the column with them as SQLite will. It
/// would first convert any other, by rules of its own.
fn bounds(condition: &Condition, params: &[Value]) -> Option<Vec<Cell>> {
    let (column, _) = condition.comparison()?;
    let kind = if column.kind == Kind::Decimal { Kind::Integer } else { column.kind };
    let values = condition.operands.iter().map(|operand| operand.value(params));
    values.map(|value| kind.holds(value).then(|| Cell::of(value))).collect()
}

/// A condition as the local database tests it, on the known column at `place`.
pub fn filter(
    condition: &Condition,
    params: &[Value],
    fetched: &Fetched,
    place: usize,
) -> Option<Filter> {
    let (column, comparison) = condition.comparison().filter(|_| fetched.regular[place])?;
    let span = |bound| match bound {
        Cell::Int(whole) if column.kind == Kind::Decimal => Cell::around_decimal(whole),
        bound => (bound.clone(), bound),
    };
    let spans = bounds(condition, params)?.into_iter().map(span).collect();
    Some(Filter { place, comparison, spans })
}

fn satisfies(value: &Cell, comparison: Comparison, bounds: &[Cell]) -> bool {
    match comparison {
        Comparison::Among => bounds.contains(value),
        Comparison::Unequal => *value != bounds[0],
        Comparison::Below => *value < bounds[0],
        Comparison::AtMost => *value <= bounds[0],
        Comparison::AtLeast => *value >= bounds[0],
        Comparison::Above => *value > bounds[0],
    }
}

impl Query<'_> {
    /// Whether every row that this query's conditions let through passes `wanted`.
    fn implies(self, wanted: &Condition, params: &[Value]) -> bool {
        use Comparison::{Above, Among, AtLeast, AtMost, Below, Unequal};
        let repeats = |given: &Condition| {
            let given_cells = given.operands.iter().map(|it| it.cell(self.params));
            given.test == wanted.test
                && given_cells.eq(wanted.operands.iter().map(|it| it.cell(params)))
        };
        let narrows = |given: &Condition| {
            let ((column, has), (same, needs)) = (given.comparison()?, wanted.comparison()?);
            (column == same).then_some(())?;
            let (given, wanted) = (bounds(given, self.params)?, bounds(wanted, params)?);
            Some(match (has, needs) {
                (Among, _) => given.iter().all(|value| satisfies(value, needs, &wanted)),
                (_, Unequal) => !satisfies(&wanted[0], has, &given),
                (Above, Above | AtLeast) => given[0] >= wanted[0],
                (Below, Below | AtMost) => given[0] <= wanted[0],
                (AtLeast, Above | AtLeast) | (AtMost, Below | AtMost) => {
                    satisfies(&given[0], needs, &wanted)
                }
                _ => false,
            })
        };
        self.shape.conditions.iter().any(|given| repeats(given) || narrows(given) == Some(true))
    }
}

/// How to draw a query's answer from a container with the same source.
pub struct Selection {
    pub filters: Vec<Filter>,
    /// Among the container's rows that pass the filters.
    skip: usize,
    take: Option<usize>,
    /// The container's LIMIT or OFFSET may have left out rows after, or before, those it has.
    more_after: bool,
    more_before: bool,
    /// The container is sorted by exactly the query's order, or at least starts with it.
    same_order: bool,
    in_order: bool,
    pub same_window: bool,
}

impl Selection {
    pub fn of(query: Query, container: &Shape, fetched: &Fetched) -> Option<Self> {
        let given = Query { shape: container, params: &fetched.params };
        container.conditions.iter().all(|it| query.implies(it, given.params)).then_some(())?;
        let filters: Vec<_> = (query.shape.conditions.iter())
            .filter(|condition| !given.implies(condition, query.params))
            .map(|it| filter(it, query.params, fetched, container.place_of(it.comparison()?.0)?))
            .collect::<Option<_>>()?;
        let (offset, take) = query.shape.window(query.params)?;
        let (skipped, limit) = container.window(given.params)?;
        let selection = Self {
            skip: offset.checked_sub(skipped)?,
            take,
            more_after: limit.is_some_and(|limit| fetched.ranks.len() >= limit),
            more_before: skipped > 0,
            same_order: container.order == query.shape.order,
            in_order: container.order.starts_with(&query.shape.order),
            same_window: (offset, take) == (skipped, limit),
            filters,
        };
        let is_part = selection.more_after || selection.more_before;
        let is_hopeless = (is_part && !selection.same_order)
            || (selection.more_after && take.is_none_or(|n| selection.skip + n > fetched.ranks.len()))
            // Nobody knows how many of the skipped rows would pass.
            || (selection.more_before && !selection.filters.is_empty())
            || take == Some(0);
        (!is_hopeless).then_some(selection)
    }

    /// The OFFSET and LIMIT of the local query: the answer, and its neighbour on either side.
    pub fn window(&self) -> (usize, Option<usize>) {
        let before = self.skip.min(1);
        (self.skip - before, self.take.map(|take| before + take + 1))
    }

    /// Which of the rows that the local query found, at these places in the container, are the
    /// answer. A cut between rows that may be tied is not proven: the origin may choose others.
    pub fn answer(&self, places: &[usize], fetched: &Fetched) -> Option<Range<usize>> {
        let start = self.skip.min(1).min(places.len());
        let end = self.take.map_or(places.len(), |take| places.len().min(start + take));
        if self.more_after && Some(end - start) != self.take {
            return None;
        }
        if start == end {
            return Some(start..end);
        }
        let rank = |at: usize| fetched.ranks[places[at]];
        let is_clean_cut = |at: usize| {
            at == 0 || at == places.len() || (self.same_order && rank(at - 1) < rank(at))
        };
        let touches_unseen = (self.more_before && Some(&rank(start)) == fetched.ranks.first())
            || (self.more_after && Some(&rank(end - 1)) == fetched.ranks.last());
        let is_proven = is_clean_cut(start)
            && is_clean_cut(end)
            && (fetched.untied || !touches_unseen)
            && (self.in_order || end - start == 1);
        is_proven.then_some(start..end)
    }
}
