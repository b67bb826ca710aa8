//! Best Sellers: the books of a subject that sold most in the last 3,333 orders. Read-only.

use db::params;
use workload::{Page, Query, Result, Session};

use crate::{
    site::{PageRequest, Shop, list},
    vocabulary::SUBJECTS,
};

// The upper bound leaves out nothing. Without it PostgreSQL expects a third of all order lines.
const MOST_SOLD: Query = Query::new(
    "best_sellers",
    "SELECT i_id, i_title, a_fname, a_lname FROM (\
     SELECT ol_i_id, SUM(ol_qty) AS sold FROM item JOIN order_line ON ol_i_id = i_id \
     WHERE i_subject = $1 AND ol_o_id > (SELECT MAX(o_id) FROM orders) - 3333 \
     AND ol_o_id <= (SELECT MAX(o_id) FROM orders) \
     GROUP BY ol_i_id ORDER BY sold DESC, ol_i_id LIMIT 50) best \
     JOIN item ON i_id = ol_i_id JOIN author ON a_id = i_a_id ORDER BY sold DESC, i_id",
);
pub const QUERIES: &[Query] = &[MOST_SOLD];

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let subject = request.form.one_of("subject", &SUBJECTS)?;
    list::serve(shop, &request, db, subject, &MOST_SOLD, params![subject]).await
}
