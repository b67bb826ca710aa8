//! Shopping Cart: adds a book or changes quantities, and never leaves the cart empty.

use askama::Template;
use db::{Decimal, params};
use workload::{Error, Page, Query, Result, Session};

use crate::{
    calendar,
    site::{
        PageRequest, Shop, book,
        cart::{self, Line},
        form::{self, Form},
        promotion::Promoted,
        random_below, render,
        request::Frame,
    },
};

const CREATE: Query = Query::new("create_cart", "INSERT INTO shopping_cart (sc_time) VALUES ($1)")
    .generating("sc_id");
const TOUCH: Query =
    Query::new("touch_cart", "UPDATE shopping_cart SET sc_time = $2 WHERE sc_id = $1");
// No row if there is no such book, and NULL if it is not in the cart.
const QUANTITY: Query = Query::new(
    "cart_quantity",
    "SELECT scl_qty FROM item LEFT JOIN shopping_cart_line ON scl_sc_id = $1 AND scl_i_id = i_id \
     WHERE i_id = $2",
);
const INSERT_LINE: Query = Query::new(
    "insert_cart_line",
    "INSERT INTO shopping_cart_line (scl_sc_id, scl_i_id, scl_qty) VALUES ($1, $2, 1)",
);
const SET_QUANTITY: Query = Query::new(
    "set_cart_quantity",
    "UPDATE shopping_cart_line SET scl_qty = $3 WHERE scl_sc_id = $1 AND scl_i_id = $2",
);
const DELETE_LINE: Query = Query::new(
    "delete_cart_line",
    "DELETE FROM shopping_cart_line WHERE scl_sc_id = $1 AND scl_i_id = $2",
);
const RELATED: Query = Query::new("related_book", "SELECT i_related1 FROM item WHERE i_id = $1");
pub const QUERIES: &[Query] =
    &[CREATE, TOUCH, QUANTITY, INSERT_LINE, SET_QUANTITY, DELETE_LINE, RELATED];

const MAX_QUANTITY: i64 = 999;
const MAX_CHANGES: usize = 1000;

#[derive(Template)]
#[template(path = "shopping_cart.html")]
struct Html<'a> {
    frame: Frame<'a>,
    promotions: Vec<Promoted<'a>>,
    lines: Vec<Line>,
    subtotal: Decimal,
}

pub async fn serve(shop: &Shop, mut request: PageRequest<'_>, db: &mut Session) -> Result<Page> {
    let form = &request.form;
    let added = if form.flag("ADD_FLAG")? { Some(form.id("I_ID")?) } else { None };
    let changes = Changes::new(form)?;
    let promotions = shop.promoter.read(&request, db).await?;
    let now = calendar::now(db.elapsed());

    db.begin().await?;
    // Touching the cart first locks it, so that two requests for one cart take turns.
    let id = match request.cart {
        None => db.insert(&CREATE, params![now]).await?,
        Some(id) if db.query(&TOUCH, params![id, now]).await?.affected > 0 => id,
        Some(id) => return Err(cart::missing(id)),
    };
    if let Some(item) = added {
        add(db, id, item).await?;
    }
    let known_empty = request.cart.is_none() && added.is_none();
    let mut lines = if known_empty { Vec::new() } else { cart::read(db, id).await? };
    changes.apply(db, id, &mut lines).await?;
    if lines.is_empty() {
        let any = random_below(db, shop.scale.items) + 1;
        let related: i64 = db.query(&RELATED, params![any]).await?.scalar()?;
        db.query(&INSERT_LINE, params![id, related]).await?;
        lines = cart::read(db, id).await?;
    }
    db.commit().await?;

    request.cart = Some(id);
    let subtotal = cart::totals(&lines, Decimal::ZERO).subtotal;
    render(Html { frame: request.frame(), promotions: promotions.books()?, lines, subtotal })
}

async fn add(db: &mut Session, cart: i64, item: i64) -> Result<()> {
    let rows = db.query(&QUANTITY, params![cart, item]).await?;
    let quantity: Option<i64> = rows.first().ok_or_else(|| book::missing(item))?.get(0)?;
    match quantity.map(|quantity| (quantity + 1).min(MAX_QUANTITY)) {
        Some(raised) => db.query(&SET_QUANTITY, params![cart, item, raised]).await?,
        None => db.query(&INSERT_LINE, params![cart, item]).await?,
    };
    Ok(())
}

#[derive(Default)]
struct Changes {
    /// From `I_ID_n` and `QTY_n`. A quantity of 0 takes the book out.
    by_item: Vec<(i64, i64)>,
    /// The Java emulator's way: a bare `qty` for each line, which is 0 for one it leaves alone.
    by_position: Vec<i64>,
}

impl Changes {
    fn new(form: &Form<'_>) -> Result<Self> {
        let mut changes = Self::default();
        for (name, value) in form.pairs() {
            let quantity = || form::number(name, value, 0..=MAX_QUANTITY);
            if name == "qty" {
                changes.by_position.push(quantity()?);
            } else if let Some(line) = name.strip_prefix("QTY_") {
                changes.by_item.push((form.id(&format!("I_ID_{line:.10}"))?, quantity()?));
            }
            if changes.by_item.len() > MAX_CHANGES {
                return Err(Error::BadRequest(format!("give at most {MAX_CHANGES} quantities")));
            }
        }
        Ok(changes)
    }

    async fn apply(&self, db: &mut Session, cart: i64, lines: &mut Vec<Line>) -> Result<()> {
        let (given, present) = (self.by_position.len(), lines.len());
        if given != 0 && given != present {
            return Err(Error::BadRequest(format!(
                "qty is given {given} times for a cart of {present} lines; give one for each"
            )));
        }
        for (position, line) in lines.iter_mut().enumerate() {
            let by_item = self.by_item.iter().find(|change| change.0 == line.item);
            let by_position = self.by_position.get(position).filter(|&&quantity| quantity > 0);
            let Some(&quantity) = by_item.map(|change| &change.1).or(by_position) else {
                continue;
            };
            if quantity == 0 {
                db.query(&DELETE_LINE, params![cart, line.item]).await?;
            } else if quantity != line.quantity {
                db.query(&SET_QUANTITY, params![cart, line.item, quantity]).await?;
            }
            line.quantity = quantity;
        }
        lines.retain(|line| line.quantity > 0);
        Ok(())
    }
}
