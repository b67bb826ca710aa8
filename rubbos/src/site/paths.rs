//! Where the original's PHP and servlet versions keep their pages.

use std::fmt;

use crate::state::State;

pub const LOGO: &str = "/PHP/logo.svg";

/// A page links to others in the style in which it was asked for.
#[derive(Clone, Copy, Debug)]
pub struct Paths {
    scripts: &'static str,
    extension: &'static str,
    files: &'static str,
}

impl Paths {
    pub const PHP: Paths = Paths { scripts: "/PHP/", extension: ".php", files: "/PHP/" };

    const ALL: [Paths; 3] = [
        Paths::PHP,
        Paths {
            scripts: "/servlet/edu.rice.rubbos.servlets.",
            extension: "",
            files: "/Servlet_HTML/",
        },
        Paths {
            scripts: "/rubbos/servlet/edu.rice.rubbos.servlets.",
            extension: "",
            files: "/rubbos/Servlet_HTML/",
        },
    ];

    /// All four searches are one script, which this calls [`State::Search`].
    pub fn route(path: &str) -> Option<(Paths, State)> {
        Paths::ALL.into_iter().find_map(|paths| {
            let script = path
                .strip_prefix(paths.scripts)
                .and_then(|rest| rest.strip_suffix(paths.extension));
            let file = path.strip_prefix(paths.files);
            if matches!(file, Some("" | "index.html")) {
                return Some((paths, State::StoriesOfTheDay));
            }
            let asked =
                |state: &State| Some(state.file()) == if state.is_static() { file } else { script };
            State::ALL.into_iter().find(asked).map(|state| (paths, state))
        })
    }

    pub fn to(&self, state: State) -> Path {
        match state.is_static() {
            true => Path([self.files, state.file(), ""]),
            false => Path([self.scripts, state.file(), self.extension]),
        }
    }
}

pub struct Path([&'static str; 3]);

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|part| f.write_str(part))
    }
}

impl askama::filters::HtmlSafe for Path {}
