//! The table of workloads. All other code asks what a workload does, and never which one it is.

use crate::table::declare;

/// Gives `callback!` any further arguments, and then a row for each workload: its variant, its
/// name in `workload.app`, the crate that has its `Keys`, and its [`AppAbilities`].
#[macro_export]
macro_rules! for_each_workload {
    ($callback:ident $(, $argument:tt)*) => {
        $callback! {
            $($argument)*
            Tpcw "tpcw" tpcw {
                title: "The TPC-W bookstore", choice: "The TPC-W bookstore",
                files_key: Some("images"),
            }
            Rubbos "rubbos" rubbos {
                title: "The RUBBoS bulletin board", choice: "the RUBBoS bulletin board",
            }
            Sql "sql" pgbench {
                title: "A set of SQL scripts", choice: "your own SQL", is_scripted: true,
            }
            Capture "capture" capture {
                title: "A replayed query log", choice: "a query log's statements", is_scripted: true,
            }
            Static "static" files {
                title: "A static site", choice: "a site of static files", sends_queries: false,
            }
        }
    };
}
for_each_workload!(declare, App, AppAbilities);

pub struct AppAbilities {
    /// Opens a report.
    pub title: &'static str,
    /// Its words in the description of `workload.app`.
    pub choice: &'static str,
    /// Whether clients run the user's SQL: without pages or think time, and each with its own state.
    pub is_scripted: bool,
    /// If not, it only asks for static files.
    pub sends_queries: bool,
    /// The key that makes its browsers fetch files, which the origin and mirrors can serve.
    pub files_key: Option<&'static str>,
}

impl AppAbilities {
    const USUAL: Self = Self {
        title: "The workload",
        choice: "",
        is_scripted: false,
        sends_queries: true,
        files_key: None,
    };
}
