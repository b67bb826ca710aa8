use flashcbc::{Dialect, Template, Templates};

/// A careless `SELECT *` or a lost `story_id` would not fail anything else, only cost hits.
#[test]
fn each_write_invalidates_no_more_than_it_must() {
    let expected = [
        (
            "add_comment",
            "comment:id comments_below:story_id rating_counts:story_id comments_by_subject",
        ),
        ("count_reply", "comment:id comments_below:story_id"),
        (
            "rate_comment_old",
            "comment_old:id comments_below_old:story_id rating_counts_old:story_id",
        ),
        ("rate_user", "user:id"),
        ("delete_submission", "newest_submissions submission:id"),
        ("log_vote", ""),
    ];
    for dialect in [Dialect::Postgres, Dialect::MySql, Dialect::Sqlite] {
        let mut builder = Templates::builder(dialect);
        for ours in flashbench_rubbos::workload(crate::small(), 1).templates() {
            let template = Template::new(ours.name, ours.sql);
            builder = builder.add(match ours.generated_key {
                Some(column) => template.generating(column),
                None if ours.for_update => template.locking(),
                None => template,
            });
        }
        let templates = builder.build().unwrap();
        let uncached = templates
            .ids()
            .filter(|&id| !templates.is_update(id) && templates.uncached_reason(id).is_some());
        assert_eq!(uncached.map(|id| templates.name(id)).collect::<Vec<_>>(), ["claim_submission"]);
        for (write, reads) in expected {
            let conflicts = templates.conflicts(templates.id(write).unwrap()).map(|conflict| {
                let read = templates.name(conflict.read);
                conflict.by.map_or(read.into(), |column| format!("{read}:{column}"))
            });
            assert_eq!(conflicts.collect::<Vec<_>>().join(" "), reads, "{dialect:?}: {write}");
        }
    }
}
