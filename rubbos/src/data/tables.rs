//! The eight tables. Columns are the original's; indexes are those that the site's queries use.

use std::ops::RangeInclusive;

use db::schema::{
    Changes, Column, Index, Table,
    Type::{Int, Text, Timestamp, Varchar},
};

pub const NAME_CHARS: u16 = 20;
pub const EMAIL_CHARS: u16 = 50;
pub const TITLE_CHARS: u16 = 100;
pub const DIGEST_CHARS: u16 = 32;
pub const RATINGS: RangeInclusive<i64> = -1..=5;

const STORY_COLUMNS: &[Column] = &[
    Column("id", Int),
    Column("title", Varchar(TITLE_CHARS)),
    Column("body", Text),
    Column("date", Timestamp),
    Column("writer", Int),
    Column("category", Int),
];

const BY_DATE: Index = Index::on(&["date", "id"]);
const BY_TITLE: Index = Index::on(&["title"]);
const BY_WRITER: Index = Index::on(&["writer"]);

const COMMENTS: Table = Table {
    name: "comments",
    columns: &[
        Column("id", Int),
        Column("writer", Int),
        Column("story_id", Int),
        Column("parent", Int),
        Column("childs", Int),
        Column("rating", Int),
        Column("date", Timestamp),
        Column("subject", Varchar(TITLE_CHARS)),
        Column("comment", Text),
    ],
    primary_key: &["id"],
    generated_key: true,
    indexes: &[Index::on(&["story_id", "parent", "id"]), Index::on(&["subject", "story_id"])],
    changes: Changes { updates: &["childs", "rating"], ..Changes::INSERTS },
};

pub static TABLES: [Table; 8] = [
    Table {
        name: "categories",
        columns: &[Column("id", Int), Column("name", Varchar(50))],
        primary_key: &["id"],
        generated_key: false,
        indexes: &[],
        changes: Changes::NONE,
    },
    Table {
        name: "users",
        columns: &[
            Column("id", Int),
            Column("firstname", Varchar(NAME_CHARS)),
            Column("lastname", Varchar(NAME_CHARS)),
            Column("nickname", Varchar(NAME_CHARS)),
            Column("password", Varchar(DIGEST_CHARS)),
            Column("email", Varchar(EMAIL_CHARS)),
            Column("rating", Int),
            Column("access", Int),
            Column("creation_date", Timestamp),
        ],
        primary_key: &["id"],
        generated_key: true,
        indexes: &[Index::unique(&["nickname"])],
        changes: Changes { updates: &["rating"], ..Changes::INSERTS },
    },
    Table {
        name: "stories",
        columns: STORY_COLUMNS,
        primary_key: &["id"],
        generated_key: true,
        indexes: &[BY_DATE, BY_TITLE, BY_WRITER, Index::on(&["category", "date", "id"])],
        changes: Changes::INSERTS,
    },
    Table {
        name: "old_stories",
        columns: STORY_COLUMNS,
        primary_key: &["id"],
        generated_key: true,
        indexes: &[BY_DATE, BY_TITLE, BY_WRITER],
        changes: Changes::NONE,
    },
    Table {
        name: "submissions",
        columns: STORY_COLUMNS,
        primary_key: &["id"],
        generated_key: true,
        indexes: &[BY_DATE],
        changes: Changes { deletes: true, ..Changes::INSERTS },
    },
    COMMENTS,
    Table { name: "old_comments", ..COMMENTS },
    Table {
        name: "moderator_log",
        columns: &[
            Column("id", Int),
            Column("moderator_id", Int),
            Column("comment_id", Int),
            Column("rating", Int),
            Column("date", Timestamp),
        ],
        primary_key: &["id"],
        generated_key: true,
        indexes: &[Index::on(&["comment_id"])],
        changes: Changes::INSERTS,
    },
];
