//! Reads a page. Everything looked for holds a `"` or `<`, which escaped content cannot.

use std::sync::LazyLock;

use memchr::memmem::{self, Finder};
use workload::{Error, Result};

use crate::{site::paths::Paths, state::State};

/// By state: how a link to it starts, up to its parameters.
static LINKS: LazyLock<[Finder<'static>; State::COUNT]> = LazyLock::new(|| {
    State::ALL.map(|state| Finder::new(&format!("href=\"{}?", Paths::PHP.to(state))).into_owned())
});

pub struct Shown<'a> {
    html: &'a str,
    pub state: State,
    pub sorry: bool,
}

impl<'a> Shown<'a> {
    /// Makes sure that `html` is all of the page that was asked for.
    pub fn check(html: &'a str, state: State, about: i64) -> Result<Self> {
        let unexpected = |problem| Error::UnexpectedPage(format!("{} {problem}", state.name()));
        let marker = between(html, "<body ", b'>').next().unwrap_or("");
        let wanted = format!("data-page=\"{}\" data-about=\"{about}\"", state.name());
        let sorry = match marker.strip_prefix(&wanted) {
            Some("") => false,
            Some(" data-sorry") => true,
            _ => return Err(unexpected(format!("should be marked {wanted}, but has [{marker}]"))),
        };
        if !html.trim_end().ends_with("</html>") {
            return Err(unexpected("is cut off".into()));
        }
        let page = Self { html, state, sorry };
        match leads_to(state) {
            Some(next) if !sorry && page.links(next).next().is_none() => {
                Err(unexpected(format!("has no link to {}", next.name())))
            }
            _ => Ok(page),
        }
    }

    /// The parameters of each link to a state's script, from the top of the page.
    pub fn links(&self, to: State) -> impl Iterator<Item = &'a str> + use<'a> {
        let (html, finder) = (self.html, &LINKS[to as usize]);
        finder
            .find_iter(html.as_bytes())
            .map(move |at| up_to(&html[at + finder.needle().len()..], b'"'))
    }

    /// The form's hidden fields, as parameters.
    pub fn hidden_fields(&self) -> String {
        let fields = between(self.html, "<input type=hidden name=", b'>');
        fields.map(|field| field.replacen(" value=", "=", 1)).collect::<Vec<_>>().join("&")
    }

    pub fn category_options(&self) -> impl Iterator<Item = &'a str> {
        between(self.html, "<OPTION value=\"", b'"')
    }

    pub fn images(&self) -> impl Iterator<Item = &'a str> {
        between(self.html, "<IMG SRC=\"", b'"')
    }
}

/// The link that a page always has, unless it is sorry.
fn leads_to(state: State) -> Option<State> {
    use State::*;
    match state {
        StoriesOfTheDay
        | BrowseStoriesByCategory
        | OlderStories
        | SearchStories
        | SearchUsers
        | ViewComment => Some(ViewStory),
        BrowseCategories => Some(BrowseStoriesByCategory),
        ViewStory => Some(PostComment),
        SearchComments => Some(ViewComment),
        AuthorTasks => Some(ReviewStories),
        ReviewStories => Some(AcceptStory),
        _ => None,
    }
}

fn between<'a>(html: &'a str, start: &'static str, end: u8) -> impl Iterator<Item = &'a str> {
    memmem::find_iter(html.as_bytes(), start).map(move |at| up_to(&html[at + start.len()..], end))
}

fn up_to(text: &str, end: u8) -> &str {
    &text[..memchr::memchr(end, text.as_bytes()).unwrap_or(0)]
}
