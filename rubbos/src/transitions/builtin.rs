//! The built-in mixes, with the probabilities of RUBBoS 1.2's default tables.
//!
//! From any page a browser either follows one of the page's own links or, with what probability is
//! left, uses the menu that tops every page. Roles differ in their menu, and in what they do
//! under a story.

use std::sync::Arc;

use super::{
    Matrix,
    Move::{self, Back, End, To},
    ROWS, Transitions,
};
use crate::state::State::{self, *};

const FRONT: Move = To(StoriesOfTheDay);

/// Chances are in thousandths.
type Links = &'static [(Move, u32)];

struct Role {
    menu: Links,
    story: Links,
    comment: Links,
    /// Adds up to 1000: in the original this column overflows, which starves the menu's end.
    story_form: Links,
}

const USER: Role = Role {
    menu: &[(To(Register), 100), (To(Browse), 400), (To(SubmitStory), 200), (To(Search), 300)],
    story: &[(FRONT, 100), (To(PostComment), 250), (To(ViewComment), 390), (Back, 150), (End, 100)],
    comment: &[
        (FRONT, 100),
        (To(PostComment), 250),
        (To(ViewComment), 340),
        (Back, 200),
        (End, 100),
    ],
    story_form: &[
        (FRONT, 10),
        (To(Register), 1),
        (To(Browse), 4),
        (To(SubmitStory), 140),
        (To(StoreStory), 845),
    ],
};

const AUTHOR: Role = Role {
    menu: &[(To(Browse), 300), (To(SubmitStory), 100), (To(Search), 200), (To(AuthorLogin), 400)],
    story: &[
        (FRONT, 100),
        (To(PostComment), 100),
        (To(ViewComment), 290),
        (To(ModerateComment), 250),
        (Back, 150),
        (End, 100),
    ],
    comment: &[
        (FRONT, 100),
        (To(PostComment), 100),
        (To(ViewComment), 240),
        (To(ModerateComment), 250),
        (Back, 200),
        (End, 100),
    ],
    story_form: &[(FRONT, 10), (To(Browse), 3), (To(SubmitStory), 70), (To(StoreStory), 917)],
};

const READ_ONLY: Role = Role {
    menu: &[(To(Browse), 500), (To(Search), 500)],
    story: &[(FRONT, 100), (To(ViewComment), 490), (Back, 300), (End, 100)],
    comment: &[(FRONT, 100), (To(ViewComment), 300), (Back, 500), (End, 90)],
    story_form: &[],
};

impl Role {
    fn links(&self, page: State) -> Links {
        match page {
            StoriesOfTheDay => &[(To(ViewStory), 600), (End, 100)],
            ViewStory => self.story,
            ViewComment => self.comment,

            Browse => &[(FRONT, 190), (To(BrowseCategories), 400), (To(OlderStories), 400)],
            BrowseCategories => &[(To(BrowseStoriesByCategory), 990)],
            BrowseStoriesByCategory => &[
                (FRONT, 100),
                (To(BrowseStoriesByCategory), 300),
                (To(ViewStory), 440),
                (Back, 100),
                (End, 50),
            ],
            OlderStories => {
                &[(FRONT, 100), (To(OlderStories), 350), (To(ViewStory), 490), (End, 50)]
            }

            Search => &[
                (FRONT, 100),
                (To(SearchStories), 500),
                (To(SearchComments), 300),
                (To(SearchUsers), 90),
            ],
            SearchStories => {
                &[(FRONT, 100), (To(SearchStories), 300), (To(ViewStory), 490), (End, 100)]
            }
            SearchComments => {
                &[(FRONT, 100), (To(SearchComments), 300), (To(ViewComment), 490), (End, 100)]
            }
            SearchUsers => {
                &[(FRONT, 100), (To(SearchUsers), 300), (To(ViewStory), 490), (End, 100)]
            }

            Register => &[(To(RegisterUser), 990)],
            PostComment => &[(To(StoreComment), 990)],
            ModerateComment => &[(FRONT, 10), (To(StoreModeratorLog), 980)],
            SubmitStory => self.story_form,
            RegisterUser | StoreComment | StoreModeratorLog | StoreStory => {
                &[(FRONT, 200), (End, 100)]
            }

            AuthorLogin => &[(FRONT, 10), (To(AuthorTasks), 980)],
            AuthorTasks => &[(FRONT, 10), (To(ReviewStories), 980)],
            ReviewStories => {
                &[(FRONT, 100), (To(AcceptStory), 500), (To(RejectStory), 290), (End, 100)]
            }
            AcceptStory | RejectStory => &[(FRONT, 200), (Back, 350), (End, 50)],
        }
    }

    fn table(&self) -> Transitions {
        let mut matrix: Matrix = [[0.0; ROWS]; State::COUNT];
        for (page, column) in State::ALL.into_iter().zip(&mut matrix) {
            let links = self.links(page);
            let left = 1000 - links.iter().map(|(_, probability)| probability).sum::<u32>();
            for &(next, probability) in links {
                column[next.row()] += f64::from(probability) / 1e3;
            }
            for &(next, share) in self.menu {
                column[next.row()] += f64::from(left * share) / 1e6;
            }
        }
        Transitions(Arc::new(matrix))
    }
}

impl Transitions {
    pub(crate) fn user() -> Self {
        USER.table()
    }

    pub(crate) fn author() -> Self {
        AUTHOR.table()
    }

    pub(crate) fn read_only() -> Self {
        READ_ONLY.table()
    }
}
