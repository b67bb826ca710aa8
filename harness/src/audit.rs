//! `--audit`: repeats hits at the origin, to see whether their rows are really the same.

use std::sync::Arc;

use db::{ErrorKind, Rows, Settings, Value};
use tokio::sync::{Mutex, mpsc};

use crate::{
    edge::{Call, Entry, HitObserver},
    measure::{Caller, Fact, Sample},
    origin::{AUDIT_CONNECTIONS, Pool},
    runtime::{MILLISECOND, Nanos, SECOND},
    variant::RunContext,
};

/// Hits beyond this go unaudited: after a longer wait most would be overtaken by writes anyway.
const QUEUE: usize = 1024;

/// How long the end of a run waits for the backlog.
const GRACE: Nanos = 2 * SECOND;

pub struct Auditor(mpsc::Sender<Case>);

struct Case {
    caller: Caller,
    template: usize,
    params: Vec<Value>,
    settings: Settings,
    entry: Arc<Entry>,
    served: Nanos,
}

impl Auditor {
    pub fn start(pool: Pool, context: &RunContext) -> Arc<Self> {
        let (sender, cases) = mpsc::channel::<Case>(QUEUE);
        let shared = Arc::new((pool, Mutex::new(cases), context.clone()));
        for slot in 0..AUDIT_CONNECTIONS {
            let shared = shared.clone();
            tokio::spawn(async move {
                let (pool, cases, RunContext { prepared, clock, recorder, .. }) = &*shared;
                while let Some(case) = async { cases.lock().await.recv().await }.await {
                    let Ok(mut connection) =
                        pool.lease(slot, &case.settings, clock, 0, &mut 0).await
                    else {
                        continue;
                    };
                    let statement = &prepared.statements[case.template];
                    let Case { caller, served, entry, .. } = case;
                    let differs = match connection.execute(statement, &case.params).await {
                        Ok(rows) => !same_rows(&rows, &entry.rows),
                        // The cache answered what the database refuses.
                        Err(error) if error.kind == ErrorKind::Sql => true,
                        Err(_) => continue,
                    };
                    let audit =
                        Fact::Audit { source: entry.source.clone(), caller, served, differs };
                    recorder.record(clock.now(), Sample::Fact(audit));
                }
            });
        }
        Arc::new(Self(sender))
    }

    /// Or a short run would end with most of its hits still to be compared.
    pub async fn finish(&self, RunContext { clock, .. }: &RunContext, deadline: Nanos) {
        let (deadline, mut waiting) = (deadline.min(clock.now() + GRACE), true);
        // One pause more than the backlog takes, for the repeats that are under way.
        while waiting && clock.now() < deadline {
            waiting = self.0.capacity() < self.0.max_capacity();
            clock.sleep(50 * MILLISECOND).await;
        }
    }
}

impl HitObserver for Auditor {
    fn hit(&self, call: &Call, settings: &Settings, entry: &Arc<Entry>, served: Nanos) {
        if let Ok(room) = self.0.try_reserve() {
            let (caller, template) = (call.caller, call.template);
            room.send(Case {
                caller,
                template,
                params: call.params.to_vec(),
                settings: settings.clone(),
                entry: entry.clone(),
                served,
            });
        }
    }
}

/// In any order: a query without ORDER BY may answer in another each time.
fn same_rows(left: &Rows, right: &Rows) -> bool {
    let sorted = |rows: &Rows| {
        let mut lines: Vec<_> = rows.iter().map(|row| format!("{row:?}")).collect();
        lines.sort_unstable();
        lines
    };
    left.values == right.values || sorted(left) == sorted(right)
}
