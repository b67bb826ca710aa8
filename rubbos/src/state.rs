//! The 24 interactions, in the order of a transition table's rows.

macro_rules! states {
    ($($state:ident $name:literal $file:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum State { $($state),* }

        impl State {
            pub const ALL: [State; State::COUNT] = [$(State::$state),*];

            /// As results and page markers give it.
            pub fn name(self) -> &'static str {
                match self { $(State::$state => $name),* }
            }

            /// The original's script, without its extension, or its static file.
            pub fn file(self) -> &'static str {
                match self { $(State::$state => $file),* }
            }
        }
    };
}

states! {
    StoriesOfTheDay "stories_of_the_day" "StoriesOfTheDay",
    Register "register" "register.html",
    RegisterUser "register_user" "RegisterUser",
    Browse "browse" "browse.html",
    BrowseCategories "browse_categories" "BrowseCategories",
    BrowseStoriesByCategory "browse_stories_by_category" "BrowseStoriesByCategory",
    OlderStories "older_stories" "OlderStories",
    ViewStory "view_story" "ViewStory",
    PostComment "post_comment" "PostComment",
    StoreComment "store_comment" "StoreComment",
    ViewComment "view_comment" "ViewComment",
    ModerateComment "moderate_comment" "ModerateComment",
    StoreModeratorLog "store_moderator_log" "StoreModeratorLog",
    SubmitStory "submit_story" "SubmitStory",
    StoreStory "store_story" "StoreStory",
    Search "search" "Search",
    SearchStories "search_stories" "Search",
    SearchComments "search_comments" "Search",
    SearchUsers "search_users" "Search",
    AuthorLogin "author_login" "author.html",
    AuthorTasks "author_tasks" "Author",
    ReviewStories "review_stories" "ReviewStories",
    AcceptStory "accept_story" "AcceptStory",
    RejectStory "reject_story" "RejectStory",
}

impl State {
    pub const COUNT: usize = 24;

    /// Indexed by the `type` parameter of the Search script.
    pub const SEARCHES: [State; 3] =
        [State::SearchStories, State::SearchComments, State::SearchUsers];

    pub fn is_static(self) -> bool {
        matches!(self, State::Register | State::Browse | State::AuthorLogin)
    }
}

/// The changes that browsers report and `verify` counts.
pub mod effect {
    pub const USER: &str = "user";
    pub const COMMENT: &str = "comment";
    pub const MODERATION: &str = "moderation";
    /// An author's story, which needs no review.
    pub const STORY: &str = "story";
    pub const SUBMISSION: &str = "submission";
    pub const ACCEPTANCE: &str = "acceptance";
    pub const REJECTION: &str = "rejection";
}
