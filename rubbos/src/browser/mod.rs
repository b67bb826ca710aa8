//! An emulated reader.
//!
//! It decides where to go next as soon as a page arrives, and keeps only the link it chose. So its
//! size does not depend on the page, and it looks for one kind of link only.

mod choose;
mod page;
mod request;
mod walk;

use std::{sync::Arc, time::Duration};

use rand::RngExt;
use workload::{BoxFuture, Browser, Done, Popularity, Ranking, Result, Rng, Site, Step, Visitor};

use self::{page::Shown, walk::Walk};
use crate::{
    Mix, Settings, Transitions,
    data::{
        Board,
        accounts::{AUTHORS, Account},
    },
    state::{State, effect},
};

/// What all browsers share.
pub struct BrowsingModel {
    board: Arc<Board>,
    user_table: Transitions,
    author_table: Transitions,
    images: bool,
    words: Ranking,
    writers: Ranking,
}

impl BrowsingModel {
    pub fn new(settings: Settings, board: Arc<Board>, seed: u64) -> Self {
        let (user, author) = match (settings.transitions, settings.mix) {
            (Some(table), _) => (table.clone(), table),
            (None, Mix::Submission) => (Transitions::user(), Transitions::author()),
            (None, Mix::Browse) => (Transitions::read_only(), Transitions::read_only()),
        };
        Self {
            board,
            user_table: user,
            author_table: settings.author_transitions.unwrap_or(author),
            images: settings.images,
            words: Ranking::new(seed, "rubbos words"),
            writers: Ranking::new(seed, "rubbos writers"),
        }
    }
}

/// One in each ten consecutive ids. Its place among them steps by the golden ratio, as a fixed
/// place would put all authors on one of five or ten edges.
fn is_author(visitor: u32) -> bool {
    let (ten, place) = (u64::from(visitor / 10), u64::from(visitor % 10));
    place == (250 + ten * 618) % 1000 / 100
}

pub struct Reader {
    model: Arc<BrowsingModel>,
    id: u32,
    rng: Rng,
    popularity: Option<Popularity>,
    walk: Walk,
    /// The session's own account.
    account: Account,
    /// For the authors' pages, to which a user's own table may send any browser.
    author: Account,
    /// The parameters that the next request takes from the last page.
    chosen: String,
    last_story: Option<i64>,
    /// As parameters.
    last_category: Option<String>,
    registrations: u32,
    now: Duration,
    /// Stays set when a request fails, or is abandoned half-way.
    unanswered: bool,
}

impl Reader {
    pub fn new(model: Arc<BrowsingModel>, visitor: Visitor) -> Self {
        Self {
            model,
            id: visitor.id,
            rng: visitor.rng,
            popularity: visitor.popularity,
            walk: Walk::new(),
            account: Account::User(1),
            author: Account::Author(1),
            chosen: String::new(),
            last_story: None,
            last_category: None,
            registrations: 0,
            now: Duration::ZERO,
            unanswered: false,
        }
    }

    fn effect(&self) -> Option<&'static str> {
        Some(match self.walk.state {
            State::RegisterUser => effect::USER,
            State::StoreComment => effect::COMMENT,
            State::StoreModeratorLog => effect::MODERATION,
            State::StoreStory if is_author(self.id) => effect::STORY,
            State::StoreStory => effect::SUBMISSION,
            State::AcceptStory => effect::ACCEPTANCE,
            State::RejectStory => effect::REJECTION,
            _ => return None,
        })
    }

    async fn request_page(&mut self, site: &mut dyn Site) -> Result<Done> {
        self.unanswered = true;
        let (target, about) = (self.target(), self.about()?);
        let reply = site.get(&target).await?;
        let page = Shown::check(reply.text()?, self.walk.state, about)?;
        if self.model.images {
            site.get_images(&page.images().map(String::from).collect::<Vec<_>>()).await?;
        }
        let declined = page.sorry && self.effect().is_some();
        if matches!(page.state, State::ViewStory | State::ViewComment) && !page.sorry {
            self.last_story = Some(about);
        }
        self.move_on(&page);
        self.unanswered = false;
        Ok(if declined { Done::WithoutEffect } else { Done::AsPlanned })
    }

    fn move_on(&mut self, page: &Shown) {
        if page.sorry {
            self.walk.retreat();
        } else if is_author(self.id) {
            self.walk.advance(&self.model.author_table, &mut self.rng);
        } else {
            self.walk.advance(&self.model.user_table, &mut self.rng);
        }
        // The front page needs no link, so this ends.
        self.chosen = loop {
            match self.choose(page) {
                Some(parameters) => break parameters,
                None => self.walk.back(),
            }
        };
    }
}

impl Browser for Reader {
    fn plan(&mut self, now: Duration) -> Step {
        self.now = now;
        if std::mem::take(&mut self.unanswered) {
            self.walk.recover();
            self.chosen.clear();
        }
        let new_session = self.walk.starts_session();
        if new_session {
            self.author = Account::Author(self.rng.random_range(1..=AUTHORS));
            let user = Account::User(self.rng.random_range(1..=self.model.board.users));
            self.account = if is_author(self.id) { self.author } else { user };
        }
        Step { interaction: self.walk.state as usize, new_session, effect: self.effect() }
    }

    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>> {
        Box::pin(self.request_page(site))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_in_every_ten_is_an_author_and_every_edge_gets_its_share() {
        let authors: Vec<_> = (0..10_000).filter(|&id| is_author(id)).collect();
        assert!(authors.iter().map(|id| id / 10).eq(0..1000));
        assert_eq!(authors[0], 2);
        for edges in 2..=10 {
            let on_first = authors.iter().filter(|&id| id % edges == 0).count() as u32;
            assert!((850..1150).contains(&(on_first * edges)), "{on_first} with {edges} edges");
        }
    }

    #[test]
    fn a_browser_is_small() {
        // Beside it: two links, and a byte for each page that Back can return to.
        assert!(size_of::<Reader>() <= 512, "{} bytes", size_of::<Reader>());
    }
}
