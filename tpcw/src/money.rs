//! Exact amounts, and what an order costs.

use db::Decimal;
use rust_decimal::RoundingStrategy;

pub fn cents(count: i64) -> Decimal {
    Decimal::new(count, 2)
}

/// To the nearest cent, halves up, and always with two decimals.
pub fn rounded(amount: Decimal) -> Decimal {
    let mut amount = amount.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero);
    amount.rescale(2);
    amount
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Totals {
    pub subtotal: Decimal,
    pub tax: Decimal,
    pub shipping: Decimal,
    pub total: Decimal,
}

impl Totals {
    /// Of `lines` of cost and quantity, for a customer whose `discount` is a fraction.
    pub fn of(lines: impl Iterator<Item = (Decimal, i64)>, discount: Decimal) -> Self {
        let (price, books) = lines.fold((Decimal::ZERO, 0), |(price, books), (cost, quantity)| {
            (price + cost * Decimal::from(quantity), books + quantity)
        });
        Self::from_subtotal(rounded(price * (Decimal::ONE - discount)), books)
    }

    pub fn from_subtotal(subtotal: Decimal, books: i64) -> Self {
        let tax = rounded(subtotal * Decimal::new(825, 4));
        let shipping = cents((3 + books) * 100);
        Self { subtotal, tax, shipping, total: subtotal + tax + shipping }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_order_is_priced_to_the_cent() {
        // 3 × 19.99 + 0.10 = 60.07; half of it is 30.035; 8.25% of 30.04 is 2.4783.
        let totals = Totals::of([(cents(1999), 3), (cents(10), 1)].into_iter(), cents(50));
        let shown = [totals.subtotal, totals.tax, totals.shipping, totals.total];
        assert_eq!(shown.map(|amount| amount.to_string()), ["30.04", "2.48", "7.00", "39.52"]);
    }
}
