//! Admin Confirm: gives a book a new cost and pictures, and works out its related books again.

use askama::Template;
use db::{Decimal, params};
use workload::{Page, Query, Result, Session};

use crate::{
    calendar, money,
    pictures::Picture,
    site::{
        PageRequest, Shop,
        book::{self, Book},
        render,
        request::Frame,
    },
};

// What the book's buyers in the last 10,000 orders bought most of, in all their orders.
const BOUGHT_TOGETHER: Query = Query::new(
    "bought_together",
    "SELECT other.ol_i_id FROM orders theirs JOIN order_line other ON other.ol_o_id = theirs.o_id \
     WHERE theirs.o_c_id IN (\
     SELECT recent.o_c_id FROM order_line bought JOIN orders recent ON recent.o_id = bought.ol_o_id \
     WHERE bought.ol_i_id = $1 AND bought.ol_o_id > (SELECT MAX(o_id) FROM orders) - 10000) \
     AND other.ol_i_id <> $1 \
     GROUP BY other.ol_i_id ORDER BY SUM(other.ol_qty) DESC, other.ol_i_id LIMIT 5",
);
const UPDATE: Query = Query::new(
    "update_book",
    "UPDATE item SET i_cost = $2, i_image = $3, i_thumbnail = $4, i_pub_date = $5, \
     i_related1 = $6, i_related2 = $7, i_related3 = $8, i_related4 = $9, i_related5 = $10 \
     WHERE i_id = $1",
);
pub const QUERIES: &[Query] = &[BOUGHT_TOGETHER, UPDATE];

#[derive(Template)]
#[template(path = "admin_confirm.html")]
struct Html<'a> {
    frame: Frame<'a>,
    book: Book<'a>,
}

pub async fn serve(shop: &Shop, request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let (form, items) = (&request.form, shop.scale.items);
    let item = form.id("I_ID")?;
    let cost = form.parsed("I_NEW_COST", || "an amount from 0.01 to 9999.99".into(), parse_cost)?;
    // A page that names a picture which is not there would fail every browser that fetches it.
    let picture = |name| {
        let expected = || "the name of a book's picture, such as img7/thumb_7.gif".into();
        form.parsed(name, expected, |value| Picture::parse(value, items).map(|_| value))
    };
    let (image, thumbnail) = (picture("I_NEW_IMAGE")?, picture("I_NEW_THUMBNAIL")?);
    let rows = book::read(db, item).await?;
    let published = calendar::now(db.elapsed()).date();
    let book = Book { cost, image, thumbnail, published, ..Book::new(item, &rows)? };

    db.begin().await?;
    // Before the UPDATE, so that buyers of the book do not wait for this query.
    let together = db.query(&BOUGHT_TOGETHER, params![item]).await?;
    let together = together.iter().map(|row| row.get(0)).collect::<db::Result<_>>()?;
    let mut row = params![item, cost, image, thumbnail, published].to_vec();
    row.extend(five_related(item, together, items.into()).into_iter().map(Into::into));
    db.query(&UPDATE, &row).await?;
    db.commit().await?;

    render(Html { frame: request.frame(), book })
}

fn parse_cost(text: &str) -> Option<Decimal> {
    let allowed = money::cents(1)..=money::cents(999_999);
    let cost = Decimal::from_str_exact(text).ok()?;
    (cost.scale() <= 2 && allowed.contains(&cost)).then(|| money::rounded(cost))
}

/// Fills up with the ids after the last one found, going round, and skipping those it has.
fn five_related(item: i64, mut related: Vec<i64>, items: i64) -> Vec<i64> {
    let mut next = related.last().copied().unwrap_or(item);
    while related.len() < 5 {
        next = next % items + 1;
        if next != item && !related.contains(&next) {
            related.push(next);
        }
    }
    related
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filling_up_neither_repeats_a_book_nor_passes_the_last() {
        assert_eq!(five_related(2, vec![1, 99], 100), [1, 99, 100, 3, 4]);
        assert_eq!(five_related(100, vec![], 100), [1, 2, 3, 4, 5]);
    }
}
