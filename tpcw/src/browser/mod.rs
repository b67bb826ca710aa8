//! The emulated browser: walks the site by its mix, one session after another.

mod model;
mod read;
mod request;
mod scan;

use std::{sync::Arc, time::Duration};

pub use model::BrowsingModel;
use rand::RngExt;
use rand_distr::Exp1;
use workload::{BoxFuture, Browser, Done, Result, Site, Step, Visitor};

use crate::{PURCHASE, REGISTRATION, interaction::Kind};

const MEAN_SESSION: Duration = Duration::from_secs(15 * 60);
const LONGEST_SESSION: Duration = Duration::from_secs(60 * 60);
const RETURNING_SHARE: f64 = 0.8;

pub struct Shopper {
    model: Arc<BrowsingModel>,
    visitor: Visitor,
    /// The page on the screen: none at first, and none after a failure, which ends the session.
    shown: Option<Kind>,
    /// The page on which the planned link is, unless a session begins.
    from: Option<Kind>,
    planned: Kind,
    session: UserSession,
}

/// What one user knows.
#[derive(Default)]
struct UserSession {
    /// The first move to the home page from this time on begins a new session.
    over_at: Duration,
    id: String,
    customer: Option<u32>,
    cart: Option<u32>,
    /// First and last, as the buy request page showed them.
    name: String,
    /// The books on the last list page.
    listed: Vec<u32>,
    /// The books on the last cart page.
    in_cart: Vec<u32>,
    /// The book on the last product page.
    book: u32,
}

impl Shopper {
    pub fn new(model: Arc<BrowsingModel>, visitor: Visitor) -> Self {
        let session = UserSession::default();
        Self { model, visitor, shown: None, from: None, planned: Kind::Home, session }
    }

    fn begin_session(&mut self, now: Duration) {
        let rng = &mut self.visitor.rng;
        let length = MEAN_SESSION.mul_f64(rng.sample(Exp1)).min(LONGEST_SESSION);
        let customer = rng.random_bool(RETURNING_SHARE).then(|| self.model.customer(rng));
        self.session = UserSession { over_at: now + length, customer, ..UserSession::default() };
        self.from = None;
    }
}

impl Browser for Shopper {
    fn plan(&mut self, now: Duration) -> Step {
        self.from = self.shown.take();
        let next = self.from.map(|from| self.model.mix.next(from, &mut self.visitor.rng));
        self.planned = next.unwrap_or(Kind::Home);
        if next.is_none() || (self.planned == Kind::Home && now >= self.session.over_at) {
            self.begin_session(now);
        }
        let effect = match self.planned {
            Kind::BuyConfirm => Some(PURCHASE),
            Kind::BuyRequest if self.session.customer.is_none() => Some(REGISTRATION),
            _ => None,
        };
        Step { interaction: self.planned as usize, new_session: self.from.is_none(), effect }
    }

    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>> {
        Box::pin(async move {
            let page = site.get(&self.request()).await?;
            self.session.read(self.planned, &page.body)?;
            if self.model.fetches_images {
                site.get_images(&read::images(&page.body)).await?;
            }
            self.shown = Some(self.planned);
            Ok(Done::AsPlanned)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_browser_with_a_full_list_and_cart_stays_under_a_kibibyte() {
        let lists = 2 * read::MAX_BOOKS * size_of::<u32>();
        let session_id_and_name = 16 + 35;
        let bytes = size_of::<Shopper>() + lists + session_id_and_name;
        assert!(bytes <= 1024, "{bytes} bytes");
    }
}
