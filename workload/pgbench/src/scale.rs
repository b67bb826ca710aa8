//! Compares `:scale` with the tables that `pgbench -i` made.

use workload::Inspector;

use crate::{program::Program, variables::references};

const ACCOUNTS_PER_BRANCH: i64 = 100_000;

/// What is wrong, if scripts draw keys for those tables with a scale that is not theirs.
pub async fn mismatch(program: &Program, db: &mut dyn Inspector) -> Option<String> {
    let scale: i64 = program.variables.constant(program.variables.find("scale")?)?.parse().ok()?;
    let mut sources = program.scripts.iter().map(|script| &script.source);
    sources.find(|source| {
        let text = &source.text;
        source.weight > 0
            && text.contains("pgbench_accounts")
            && references(text).any(|name| &text[name] == ":scale")
    })?;
    // A table that cannot be read fails the script's own statements too.
    let accounts = db.count("SELECT max(aid) FROM pgbench_accounts", &[]).await.ok()?;
    let drawn = scale.saturating_mul(ACCOUNTS_PER_BRANCH);
    let effect = if accounts < drawn {
        "statements miss their rows"
    } else if accounts / ACCOUNTS_PER_BRANCH > scale {
        "only part of the data is used"
    } else {
        return None;
    };
    let advice = match accounts / ACCOUNTS_PER_BRANCH {
        ..=0 => "make the tables with `pgbench -i`".into(),
        fits => format!("give -s {fits}, or workload.scale = {fits}, and no -D scale"),
    };
    Some(format!(
        ":scale is {scale}, which stands for {drawn} accounts, but pgbench_accounts has keys up to \
         {accounts}, so {effect}; {advice}"
    ))
}
