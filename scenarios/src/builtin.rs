//! The scenarios that are embedded in the program.

use config::{Node, Place, Result};

use crate::syntax;

/// Before a name, means the built-in even if a file has that name.
pub const PREFIX: &str = "builtin:";

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(Builtin { name: $name, text: include_str!(concat!("../builtin/", $name, ".toml")) }),*]
    };
}

/// To add one, put NAME.toml in builtin/ and NAME here. The everyday ones come first.
#[rustfmt::skip]
const BUILTINS: &[Builtin] = embed![
    "spike",
    "sql-example",
    "tpcw",
    "flash-crowd",
    "rubbos",
    "rubbos-flash-crowd",
    "adaptive",
    "paper-cache-size",
    "paper-tti",
    "paper-edges",
    "paper-weak",
    "paper-scaling",
    "paper-consistency",
    "paper-rescue",
    "paper-architectures",
    "paper-replacement",
    "paper-hot-spot",
    "paper-redirects",
    "paper-placement",
];

#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    pub name: &'static str,
    pub text: &'static str,
}

impl Builtin {
    pub fn description(&self) -> String {
        let description =
            |tree: Node| Some(tree.child("description")?.as_text()?.trim().to_string());
        self.tree().ok().and_then(description).unwrap_or_default()
    }

    pub(crate) fn tree(&self) -> Result<Node> {
        syntax::toml(self.text, &Place::new(format!("built-in {}", self.name), ""))
    }
}

pub fn builtins() -> &'static [Builtin] {
    BUILTINS
}

pub fn find(typed: &str) -> Option<&'static Builtin> {
    let name = typed.strip_prefix(PREFIX).unwrap_or(typed);
    BUILTINS.iter().find(|builtin| builtin.name.eq_ignore_ascii_case(name))
}
