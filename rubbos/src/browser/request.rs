//! The planned request: the chosen link, plus what the user types.

use rand::RngExt;
use workload::{Error, Request, Result};

use super::Reader;
use crate::{data::accounts::Account, site::paths::Paths, state::State::*};

impl Reader {
    pub(super) fn target(&mut self) -> String {
        let (prose, rng) = (&self.model.board.prose, &mut self.rng);
        let login =
            |account: Account| [("nickname", account.nickname()), ("password", account.password())];
        let mut query = form_urlencoded::Serializer::new(self.chosen.clone());
        match self.walk.state {
            RegisterUser => {
                // Unique in the run, and at most 20 characters.
                let nickname = format!("new{:x}n{:x}", self.id, self.registrations);
                self.registrations = self.registrations.wrapping_add(1);
                query.extend_pairs([
                    ("firstname", "New"),
                    ("lastname", "Reader"),
                    ("nickname", &nickname),
                    ("email", &format!("{nickname}@example.org")),
                    ("password", &format!("password{nickname}")),
                ]);
            }
            state @ (StoreComment | StoreStory) => {
                let heading = if state == StoreComment { "subject" } else { "title" };
                query.extend_pairs(login(self.account));
                query.append_pair(heading, &prose.title(rng)).append_pair("body", prose.body(rng));
            }
            StoreModeratorLog => {
                query.extend_pairs(login(self.author));
                query.append_pair("rating", &rng.random_range(-1..=1).to_string());
            }
            AuthorTasks | ReviewStories => {
                query.extend_pairs(login(self.author));
            }
            _ => {}
        }
        let path = Paths::PHP.to(self.walk.state);
        match query.finish() {
            query if query.is_empty() => path.to_string(),
            query => format!("{path}?{query}"),
        }
    }

    /// The id that the page must say it is about. For a post that is its writer, so that a failed
    /// login does not pass for a success.
    pub(super) fn about(&self) -> Result<i64> {
        let parameter = match self.walk.state {
            ViewStory | ViewComment | PostComment | AcceptStory | RejectStory => "storyId",
            ModerateComment | StoreModeratorLog => "commentId",
            BrowseStoriesByCategory => "category",
            StoreComment | StoreStory => return Ok(self.account.id(self.model.board.users)),
            AuthorTasks | ReviewStories => return Ok(self.author.id(self.model.board.users)),
            _ => return Ok(0),
        };
        Request { path: "", query: &self.chosen }.required(parameter).map_err(|_| {
            let state = self.walk.state.name();
            Error::UnexpectedPage(format!("the way to {state} gave no {parameter}"))
        })
    }
}
