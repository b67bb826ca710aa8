//! The five books on top of a browsing page: those related to one promoted book.

use std::sync::Arc;

use db::{Rows, params};
use workload::{Query, Ranking, Result, Session};

use super::{PageRequest, random_below};
use crate::scale::Scale;

const PROMOTIONS: Query = Query::new(
    "promotions",
    "SELECT related.i_id, related.i_thumbnail FROM item promoted \
     JOIN item related ON related.i_id IN (promoted.i_related1, promoted.i_related2, \
     promoted.i_related3, promoted.i_related4, promoted.i_related5) \
     WHERE promoted.i_id = $1 ORDER BY related.i_id",
);
pub const QUERIES: &[Query] = &[PROMOTIONS];

/// The promoted books are the first `scale.promotions` of one ranking of the catalogue.
pub struct Promoter {
    scale: Scale,
    ranking: Ranking,
}

impl Promoter {
    pub fn new(scale: Scale) -> Self {
        Self { scale, ranking: scale.ranking("promotions") }
    }

    /// A browser with a taste of its own names a place in the ranking; for others the site draws.
    pub async fn read(&self, request: &PageRequest<'_>, db: &mut Session) -> Result<Promotions> {
        let Scale { items, promotions, .. } = self.scale;
        let rank = match request.form.optional_number("PROMOTION", 1..=promotions.into())? {
            Some(place) => place as u64 - 1,
            None => random_below(db, promotions).into(),
        };
        let item = self.ranking.at(rank, items.into()) as i64 + 1;
        Ok(Promotions(db.query(&PROMOTIONS, params![item]).await?))
    }
}

pub struct Promotions(Arc<Rows>);

pub struct Promoted<'a> {
    pub id: i64,
    pub thumbnail: &'a str,
}

impl Promotions {
    pub fn books(&self) -> db::Result<Vec<Promoted<'_>>> {
        self.0.iter().map(|row| Ok(Promoted { id: row.get(0)?, thumbnail: row.get(1)? })).collect()
    }
}
