//! The words that a run's user knows, and what they can type.

use crate::words::capitalised;

/// Not saved: it follows from the run's workload and command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// The workload is the user's own SQL.
    pub is_scripted: bool,
    /// The command has pgbench's flags, and no scenario file.
    pub has_flags: bool,
}

impl Terms {
    pub(crate) fn client(self) -> &'static str {
        if self.is_scripted { "client" } else { "browser" }
    }

    pub(crate) fn transaction(self) -> &'static str {
        if self.is_scripted { "transaction" } else { "interaction" }
    }

    pub fn transactions(self) -> &'static str {
        if self.is_scripted { "transactions" } else { "interactions" }
    }

    pub fn queries(self) -> &'static str {
        if self.is_scripted { "statements" } else { "queries" }
    }

    pub(crate) fn database(self) -> &'static str {
        if self.is_scripted { "database" } else { "origin" }
    }

    /// A title or a figure's name of our own, which must hold nothing that a user wrote.
    pub(crate) fn reword(self, title: &str) -> String {
        let words = [
            ("interaction", "transaction"),
            ("browser", "client"),
            ("template", "statement"),
            ("queries", "statements"),
            ("query", "statement"),
            ("origin", "database"),
        ];
        words.iter().filter(|_| self.is_scripted).fold(title.into(), |title, (ours, theirs)| {
            title.replace(ours, theirs).replace(&capitalised(ours), &capitalised(theirs))
        })
    }

    /// A scenario key, or the flag that stands for it.
    pub fn key(self, key: &str) -> String {
        match key {
            "rate" if self.has_flags => "-R".into(),
            "count" | "max_browsers" if self.has_flags => "-c".into(),
            "duration" if self.has_flags => "-T".into(),
            "threads" if self.has_flags => "-j".into(),
            "warmup" if self.has_flags => "the warm-up (--set warmup=10s)".into(),
            key if self.has_flags => format!("`{key}` (with --set)"),
            key => format!("`{key}`"),
        }
    }
}
