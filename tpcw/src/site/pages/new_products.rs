//! New Products: a subject's newest books. Read-only.

use db::params;
use workload::{Page, Query, Result, Session};

use crate::{
    site::{PageRequest, Shop, list},
    vocabulary::SUBJECTS,
};

const NEWEST: Query = Query::new(
    "new_products",
    "SELECT i_id, i_title, a_fname, a_lname FROM item JOIN author ON a_id = i_a_id \
     WHERE i_subject = $1 ORDER BY i_pub_date DESC, i_title, i_id LIMIT 50",
);
pub const QUERIES: &[Query] = &[NEWEST];

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let subject = request.form.one_of("subject", &SUBJECTS)?;
    list::serve(shop, &request, db, subject, &NEWEST, params![subject]).await
}
