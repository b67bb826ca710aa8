//! Past orders, their lines and their payments.

use db::{DateTime, Result, params};
use jiff::SignedDuration;

use super::{Emit, draw::Draw};
use crate::{
    calendar::{DAY_SECONDS, EPOCH, days},
    money::Totals,
    scale::Scale,
    vocabulary::{CARDS, SHIPPING},
};

const STATUSES: [&str; 4] = ["PROCESSING", "SHIPPED", "PENDING", "DENIED"];

/// What the three tables must agree on. Each of them replays this stream.
struct Order {
    id: u32,
    placed: DateTime,
    shipped: DateTime,
    lines: i64,
    totals: Totals,
}

fn history(scale: Scale) -> impl Iterator<Item = Order> {
    let mut draw = Draw::new(scale, "history");
    let oldest = EPOCH - days(60);
    (1..=scale.orders()).map(move |id| {
        // Dates rise with ids, so that the highest ids are the most recent orders.
        let offset = 59 * DAY_SECONDS * i64::from(id) / i64::from(scale.orders());
        let placed = oldest + SignedDuration::from_secs(offset);
        let lines = draw.number(1..=5);
        let totals = Totals::from_subtotal(draw.cents(1000..=999_999), lines);
        Order { id, placed, shipped: placed + days(draw.number(0..=7)), lines, totals }
    })
}

pub fn orders(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "orders");
    history(scale).try_for_each(|order| {
        emit(params![
            order.id,
            draw.id(scale.customers),
            order.placed,
            order.totals.subtotal,
            order.totals.tax,
            order.totals.total,
            draw.one_of(&SHIPPING),
            order.shipped,
            draw.id(scale.addresses()),
            draw.id(scale.addresses()),
            draw.one_of(&STATUSES),
        ])
    })
}

pub fn lines(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "lines");
    for order in history(scale) {
        for line in 1..=order.lines {
            emit(params![
                order.id,
                line,
                draw.id(scale.items),
                draw.number(1..=300),
                draw.cents(0..=3),
                draw.words(20..=100),
            ])?;
        }
    }
    Ok(())
}

pub fn payments(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "payments");
    history(scale).try_for_each(|order| {
        emit(params![
            order.id,
            draw.one_of(&CARDS),
            draw.digits(16..=16),
            draw.words(14..=30),
            draw.day(10..=730),
            draw.digits(15..=15),
            order.totals.total,
            order.shipped,
            draw.country(),
        ])
    })
}
