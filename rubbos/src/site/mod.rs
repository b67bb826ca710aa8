//! The news site: a file for each interaction or close group of them, with its SQL.

/// A statement on the recent tables and its twin, named `…_old`, on the old ones. The SQL comes in
/// pieces, each but the first beginning with the name of a table that has an old counterpart.
macro_rules! query_pair {
    ($name:literal, $start:literal $(, $from_table:literal)+ $(,)?) => {
        $crate::site::QueryPair([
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
mod request;
mod review;
mod search;
mod submit_story;
mod threads;
mod users;
mod view;

use bytes::Bytes;
use workload::{App, BoxFuture, Error, Page, Query, Request, Result, Session};

use self::{paths::Paths, request::PageRequest};
use crate::{data::Era, state::State};

struct QueryPair([Query; 2]);

impl QueryPair {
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
    let request = &mut PageRequest::new(request, db, paths, state);
    match state {
        State::StoriesOfTheDay => front_page::show(request).await,
        State::Register => register::form(request),
        State::RegisterUser => register::store(request).await,
        State::Browse => browse::menu(request),
        State::BrowseCategories => browse::categories(request).await,
        State::BrowseStoriesByCategory => browse::by_category(request).await,
        State::OlderStories => browse::by_day(request).await,
        State::ViewStory => view::story(request).await,
        State::ViewComment => view::comment(request).await,
        State::PostComment => post_comment::form(request),
        State::StoreComment => post_comment::store(request).await,
        State::ModerateComment => moderate::form(request).await,
        State::StoreModeratorLog => moderate::store(request).await,
        State::SubmitStory => submit_story::form(request).await,
        State::StoreStory => submit_story::store(request).await,
        State::Search | State::SearchStories | State::SearchComments | State::SearchUsers => {
            search::show(request).await
        }
        State::AuthorLogin => review::login_form(request),
        State::AuthorTasks => review::tasks(request).await,
        State::ReviewStories => review::queue(request).await,
        State::AcceptStory => review::accept(request).await,
        State::RejectStory => review::reject(request).await,
    }
}
