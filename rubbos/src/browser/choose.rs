//! What to look at next: one of the last page's links, or a day or word of the browser's own.

use rand::RngExt;
use workload::Ranking;

use super::{Reader, page::Shown};
use crate::{
    data::{
        accounts::Account,
        calendar::{self, ALL_DAYS},
        prose::pick,
    },
    state::State::{self, *},
};

const FIRST_PAGE: &str = "page=0&nbOfStories=20";

impl Reader {
    /// The parameters for the walk's next state, or `None` if `page` does not lead there.
    pub(super) fn choose(&mut self, page: &Shown) -> Option<String> {
        let next = self.walk.state;
        let is_list = matches!(next, BrowseStoriesByCategory | OlderStories)
            || State::SEARCHES.contains(&next);
        if is_list && page.state == next {
            // Previous or next, evenly: neither is more popular.
            let other_pages: Vec<_> = page.links(next).collect();
            if !other_pages.is_empty() {
                return Some((*pick(&mut self.rng, &other_pages)).into());
            }
            if next != OlderStories && !page.sorry {
                return Some(std::mem::take(&mut self.chosen));
            }
        }
        let from_form = |form| page.state == form && !page.sorry;
        match next {
            BrowseStoriesByCategory => {
                if page.state == BrowseCategories {
                    self.last_category = self.link(page, next);
                }
                Some(format!("{}&{FIRST_PAGE}", self.last_category.as_ref()?))
            }
            OlderStories => Some(self.day()),
            SearchStories | SearchComments => {
                let rank = self.favourite(self.model.words, self.model.board.prose.words().len());
                let (kind, word) =
                    (u8::from(next == SearchComments), &self.model.board.prose.words()[rank]);
                Some(format!("type={kind}&search={word}&{FIRST_PAGE}"))
            }
            SearchUsers => {
                let rank = self.favourite(self.model.writers, self.model.board.users as usize);
                Some(format!(
                    "type=2&search={}&{FIRST_PAGE}",
                    Account::User(rank as u32 + 1).nickname()
                ))
            }
            ViewStory => {
                self.link(page, next).or_else(|| Some(format!("storyId={}", self.last_story?)))
            }
            PostComment | ViewComment | ModerateComment | AcceptStory | RejectStory => {
                self.link(page, next)
            }
            StoreComment => from_form(PostComment).then(|| page.hidden_fields()),
            StoreModeratorLog => from_form(ModerateComment).then(|| page.hidden_fields()),
            StoreStory => {
                let options: Vec<_> = page.category_options().collect();
                (!options.is_empty()).then(|| format!("category={}", pick(&mut self.rng, &options)))
            }
            StoriesOfTheDay | Register | RegisterUser | Browse | BrowseCategories | SubmitStory
            | Search | AuthorLogin | AuthorTasks | ReviewStories => Some(String::new()),
        }
    }

    /// Evenly, or by Zipf with the link's position as its rank.
    fn link(&mut self, page: &Shown, to: State) -> Option<String> {
        let links: Vec<_> = page.links(to).collect();
        let link = match self.popularity {
            _ if links.is_empty() => return None,
            Some(taste) => links[taste.rank(&mut self.rng, links.len() as u64) as usize],
            None => *pick(&mut self.rng, &links),
        };
        Some(link.into())
    }

    /// One of `count` things that no page lists.
    fn favourite(&mut self, ranking: Ranking, count: usize) -> usize {
        match self.popularity {
            Some(taste) => taste.pick(&mut self.rng, &ranking, count as u64) as usize,
            None => self.rng.random_range(0..count as u64) as usize,
        }
    }

    fn day(&mut self) -> String {
        let days_ago = match (self.popularity, self.rng.random_range(0..100)) {
            (Some(taste), _) => 1 + taste.rank(&mut self.rng, 7) as i64,
            (None, percent @ ..96) => (percent / 10).clamp(1, 7),
            (None, _) => self.rng.random_range(1..=ALL_DAYS),
        };
        let date =
            calendar::now(self.now).saturating_sub(jiff::SignedDuration::from_hours(24 * days_ago));
        format!("day={}&month={}&year={}&{FIRST_PAGE}", date.day(), date.month(), date.year())
    }
}
