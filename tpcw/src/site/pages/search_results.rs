//! Search Results: books by subject, by how the author's last name starts, or by part of the
//! title. Read-only.

use db::params;
use workload::{Page, Query, Result, Session};

use crate::site::{PageRequest, Shop, list};

const BY_SUBJECT: Query = Query::new(
    "search_by_subject",
    "SELECT i_id, i_title, a_fname, a_lname FROM item JOIN author ON a_id = i_a_id \
     WHERE i_subject = $1 ORDER BY i_title, i_id LIMIT 50",
);
// A range, since a prepared LIKE can only use the index by being planned again for each pattern.
const BY_AUTHOR: Query = Query::new(
    "search_by_author",
    "SELECT i_id, i_title, a_fname, a_lname FROM author JOIN item ON i_a_id = a_id \
     WHERE a_lname >= $1 AND a_lname < $2 ORDER BY i_title, i_id LIMIT 50",
);
// Every book has an author. LEFT keeps MariaDB from going through the books author by author.
const BY_TITLE: Query = Query::new(
    "search_by_title",
    "SELECT i_id, i_title, a_fname, a_lname FROM item LEFT JOIN author ON a_id = i_a_id \
     WHERE i_title LIKE $1 ESCAPE '!' ORDER BY i_title, i_id LIMIT 50",
);
pub const QUERIES: &[Query] = &[BY_SUBJECT, BY_AUTHOR, BY_TITLE];

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let text = request.form.text("search_string", 1..=60)?;
    let (query, params) =
        match request.form.one_of("search_type", &["author", "title", "subject"])? {
            "author" => {
                let end = workload::text::first_text_past(text).unwrap_or_default();
                (&BY_AUTHOR, params![text, end].to_vec())
            }
            "title" => (&BY_TITLE, vec![containing(text).into()]),
            _ => (&BY_SUBJECT, vec![text.into()]),
        };
    list::serve(shop, &request, db, text, query, &params).await
}

fn containing(text: &str) -> String {
    format!("%{}%", text.replace('!', "!!").replace('%', "!%").replace('_', "!_"))
}
