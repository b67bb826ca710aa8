//! The path and parameters of a browser's next request.

use std::{
    fmt::{Display, Write},
    ops::RangeInclusive,
};

use rand::{RngExt, seq::SliceRandom};
use workload::Rng;

use super::Shopper;
use crate::{
    calendar,
    interaction::{Kind, SERVLETS, SESSION_TAG},
    money,
    pictures::Picture,
    vocabulary::{CARDS, COUNTRIES, SHIPPING, any_of, password, user_name},
};

const OTHER_ADDRESS_SHARE: f64 = 0.05;

impl Shopper {
    pub(super) fn request(&mut self) -> String {
        let Self { model, visitor, session, from, planned, .. } = self;
        let mut url = Url::new(*planned, &session.id);
        match (*from, *planned) {
            (_, Kind::NewProducts | Kind::BestSellers) => {
                url.text("subject", model.subject(visitor))
            }
            (_, Kind::SearchResults) => {
                let (by, text) = model.search(visitor);
                url.text("search_type", by);
                url.text("search_string", &text);
            }
            (_, Kind::ProductDetail) => {
                session.book = model.book(visitor, &session.listed);
                url.number("I_ID", session.book);
            }
            (Some(Kind::ProductDetail), Kind::ShoppingCart) => {
                url.text("ADD_FLAG", "Y");
                url.number("I_ID", session.book);
            }
            (Some(Kind::ShoppingCart), Kind::ShoppingCart) => {
                url.text("ADD_FLAG", "N");
                url.quantities(&mut visitor.rng, &mut session.in_cart);
            }
            (_, Kind::ShoppingCart) => url.text("ADD_FLAG", "N"),
            (_, Kind::BuyRequest) => match session.customer {
                Some(customer) => {
                    url.text("RETURNING_FLAG", "Y");
                    url.login(customer);
                }
                None => url.registration(&mut visitor.rng),
            },
            (_, Kind::BuyConfirm) => url.payment(&mut visitor.rng, &session.name),
            (_, Kind::OrderDisplay) => {
                url.login(
                    *session.customer.get_or_insert_with(|| model.customer(&mut visitor.rng)),
                );
            }
            (_, Kind::AdminRequest) => url.number("I_ID", session.book),
            (_, Kind::AdminConfirm) => {
                url.number("I_ID", session.book);
                url.book_change(&mut visitor.rng, model.scale.items);
            }
            (
                _,
                Kind::Home | Kind::SearchRequest | Kind::CustomerRegistration | Kind::OrderInquiry,
            ) => {}
        }
        if planned.shows_promotions()
            && let Some(place) = model.promotion(visitor)
        {
            url.number("PROMOTION", place);
        }
        for (name, id) in [("C_ID", session.customer), ("SHOPPING_ID", session.cart)] {
            if let Some(id) = id {
                url.number(name, id);
            }
        }
        url.target
    }
}

struct Url {
    target: String,
    separator: &'static str,
}

impl Url {
    fn new(kind: Kind, session: &str) -> Self {
        let mut target = String::with_capacity(192);
        target.extend([SERVLETS, kind.servlet()]);
        if !session.is_empty() {
            target.extend([SESSION_TAG, session]);
        }
        Self { target, separator: "?" }
    }

    fn name(&mut self, name: &str) -> &mut String {
        self.target.extend([self.separator, name, "="]);
        self.separator = "&";
        &mut self.target
    }

    fn text(&mut self, name: &str, value: &str) {
        self.name(name).extend(form_urlencoded::byte_serialize(value.as_bytes()));
    }

    fn number(&mut self, name: &str, value: impl Display) {
        let _ = write!(self.name(name), "{value}");
    }

    fn letters(&mut self, name: &str, rng: &mut Rng, length: RangeInclusive<usize>) {
        self.name(name).extend(characters(rng, b'a'..=b'z', length));
    }

    fn digits(&mut self, name: &str, rng: &mut Rng, length: RangeInclusive<usize>) {
        self.name(name).extend(characters(rng, b'0'..=b'9', length));
    }

    fn date(&mut self, name: &str, rng: &mut Rng, days: RangeInclusive<i64>) {
        let date = calendar::day(rng.random_range(days));
        self.text(name, &format!("{}/{}/{}", date.month(), date.day(), date.year()));
    }

    fn login(&mut self, customer: u32) {
        self.text("UNAME", &user_name(customer.into()));
        self.text("PASSWD", &password(customer.into()));
    }

    /// A lone line becomes 1 to 10. Of several, some but not all become 0 to 10.
    fn quantities(&mut self, rng: &mut Rng, in_cart: &mut [u32]) {
        let (count, least) = match in_cart.len() {
            ..2 => (1, 1),
            lines => (rng.random_range(1..lines), 0),
        };
        for (line, item) in in_cart.partial_shuffle(rng, count).0.iter().enumerate() {
            self.number(&format!("I_ID_{line}"), item);
            self.number(&format!("QTY_{line}"), rng.random_range(least..=10));
        }
    }

    fn address(&mut self, rng: &mut Rng) {
        self.letters("STREET_1", rng, 15..=40);
        self.letters("STREET_2", rng, 15..=40);
        self.letters("CITY", rng, 4..=30);
        self.letters("STATE", rng, 2..=20);
        self.digits("ZIP", rng, 5..=10);
        self.text("COUNTRY", any_of(&COUNTRIES, rng));
    }

    fn registration(&mut self, rng: &mut Rng) {
        self.text("RETURNING_FLAG", "N");
        self.letters("FNAME", rng, 8..=15);
        self.letters("LNAME", rng, 8..=15);
        self.address(rng);
        self.digits("PHONE", rng, 9..=16);
        let mailbox: String = characters(rng, b'a'..=b'z', 8..=15).collect();
        self.text("EMAIL", &format!("{mailbox}@example.com"));
        self.date("BIRTHDATE", rng, calendar::start_of(1880)..=0);
        self.letters("DATA", rng, 100..=500);
    }

    fn payment(&mut self, rng: &mut Rng, name: &str) {
        self.text("CC_TYPE", any_of(&CARDS, rng));
        self.digits("CC_NUMBER", rng, 16..=16);
        self.text("CC_NAME", name);
        self.date("CC_EXPIRY", rng, 1..=730);
        self.text("SHIPPING", any_of(&SHIPPING, rng));
        if rng.random_bool(OTHER_ADDRESS_SHARE) {
            self.address(rng);
        } else {
            self.text("STREET_1", "");
        }
    }

    fn book_change(&mut self, rng: &mut Rng, items: u32) {
        self.number("I_NEW_COST", money::cents(rng.random_range(100..=999_999)));
        self.text("I_NEW_IMAGE", &Picture::Cover.name(rng.random_range(1..=items)));
        self.text("I_NEW_THUMBNAIL", &Picture::Thumbnail.name(rng.random_range(1..=items)));
    }
}

fn characters(
    rng: &mut Rng,
    alphabet: RangeInclusive<u8>,
    length: RangeInclusive<usize>,
) -> impl Iterator<Item = char> {
    (0..rng.random_range(length)).map(move |_| char::from(rng.random_range(alphabet.clone())))
}
