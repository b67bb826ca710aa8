//! Customers, and where they live.

use db::{Decimal, Result, params};

use super::{Emit, draw::Draw};
use crate::{
    calendar::{self, EPOCH, LOGIN},
    money,
    scale::Scale,
    vocabulary::{COUNTRIES, password, user_name},
};

pub fn countries(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "countries");
    for (id, name) in (1u32..).zip(COUNTRIES) {
        // No interaction reads the rate or the currency, so both are made up.
        let exchange = Decimal::new(draw.number(100_000..=999_999_999), 6);
        emit(params![id, name, exchange, draw.name(4..=18)])?;
    }
    Ok(())
}

pub fn addresses(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "addresses");
    for id in 1..=scale.addresses() {
        emit(params![
            id,
            draw.words(15..=40),
            draw.words(15..=40),
            draw.name(4..=30),
            draw.name(2..=20),
            draw.digits(5..=10),
            draw.country(),
        ])?;
    }
    Ok(())
}

pub fn customers(scale: Scale, emit: Emit<'_>) -> Result<()> {
    let mut draw = Draw::new(scale, "customers");
    let earliest_birth = calendar::start_of(1880);
    for id in 1..=i64::from(scale.customers) {
        let name = user_name(id);
        let since = draw.number(-730..=-1);
        emit(params![
            id,
            &name,
            password(id),
            draw.name(8..=15),
            draw.name(8..=15),
            draw.id(scale.addresses()),
            draw.digits(9..=16),
            format!("{name}@{}.com", draw.letters(2..=9)),
            calendar::day(since),
            draw.day(since..=(since + 60).min(-1)),
            EPOCH - LOGIN,
            EPOCH,
            draw.cents(0..=50),
            money::cents(0),
            draw.cents(0..=99_999),
            draw.day(earliest_birth..=since),
            draw.words(100..=500),
        ])?;
    }
    Ok(())
}
