//! The news site: a file for each interaction or close group of them, with its SQL.

/// A statement on the recent tables and its twin, named `…_old`, on the old ones. The SQL comes in
/// pieces, each but the first beginning with the name of a table that has an old counterpart.
macro_rules! twins {
    ($name:literal, $start:literal $(, $from_table:literal)+ $(,)?) => {
        $crate::site::Twins([
            workload::Query::new($name, concat!($start $(, $from_table)+)),
            workload::Query::new(concat!($name, "_old"), concat!($start $(, "old_", $from_table)+)),
        ])
    };
}

mod browse;
mod front_page;
mod listing;
mod moderate;
pub mod paths;
mod post_comment;
mod register;
mod review;
mod search;
mod submit_story;
mod threads;
mod users;
mod view;
mod visit;

use bytes::Bytes;
use workload::{App, BoxFuture, Error, Page, Query, Request, Result, Session};

use self::{paths::Paths, visit::Visit};
use crate::{data::Era, state::State};

struct Twins([Query; 2]);

impl Twins {
    fn of(&self, era: Era) -> &Query {
        &self.0[era as usize]
    }

    const fn generating(self, column: &'static str) -> Self {
        Self([self.0[0].generating(column), self.0[1].generating(column)])
    }
}

pub fn queries() -> impl Iterator<Item = &'static Query> {
    let by_file = [
        users::QUERIES,
        front_page::QUERIES,
        register::QUERIES,
        browse::QUERIES,
        view::QUERIES,
        threads::QUERIES,
        post_comment::QUERIES,
        moderate::QUERIES,
        submit_story::QUERIES,
        search::QUERIES,
        review::QUERIES,
    ];
    by_file.into_iter().flatten().flat_map(|queries| queries.iter())
}

pub struct NewsSite;

impl App for NewsSite {
    fn handle<'a>(
        &'a self,
        request: Request<'a>,
        db: &'a mut Session,
    ) -> BoxFuture<'a, Result<Page>> {
        Box::pin(serve(request, db))
    }

    fn front_page(&self) -> &'static str {
        "/PHP/StoriesOfTheDay.php"
    }
}

async fn serve(request: Request<'_>, db: &mut Session) -> Result<Page> {
    if request.path == paths::LOGO {
        let body = Bytes::from_static(include_bytes!("../../templates/logo.svg"));
        return Ok(Page { content_type: "image/svg+xml", body });
    }
    let (paths, state) = Paths::route(request.path).ok_or_else(|| {
        Error::NotFound(format!("{:?}; start at {}", request.path, NewsSite.front_page()))
    })?;
    let visit = &mut Visit::new(request, db, paths, state);
    match state {
        State::StoriesOfTheDay => front_page::show(visit).await,
        State::Register => register::form(visit),
        State::RegisterUser => register::store(visit).await,
        State::Browse => browse::menu(visit),
        State::BrowseCategories => browse::categories(visit).await,
        State::BrowseStoriesByCategory => browse::by_category(visit).await,
        State::OlderStories => browse::by_day(visit).await,
        State::ViewStory => view::story(visit).await,
        State::ViewComment => view::comment(visit).await,
        State::PostComment => post_comment::form(visit),
        State::StoreComment => post_comment::store(visit).await,
        State::ModerateComment => moderate::form(visit).await,
        State::StoreModeratorLog => moderate::store(visit).await,
        State::SubmitStory => submit_story::form(visit).await,
        State::StoreStory => submit_story::store(visit).await,
        State::Search | State::SearchStories | State::SearchComments | State::SearchUsers => {
            search::show(visit).await
        }
        State::AuthorLogin => review::login_form(visit),
        State::AuthorTasks => review::tasks(visit).await,
        State::ReviewStories => review::queue(visit).await,
        State::AcceptStory => review::accept(visit).await,
        State::RejectStory => review::reject(visit).await,
    }
}
