//! One client: it sends a recorded interaction, under the settings that it was recorded with.

use std::{sync::Arc, time::Duration};

use db::ErrorKind;
use workload::{BoxFuture, Browser, Done, Error, Result, Session, Site, Visitor, Work};

use crate::{
    messages::without_values,
    program::{Program, Step},
    schedule::Turn,
};

pub struct Client {
    program: Arc<Program>,
    visitor: Visitor,
    turn: Turn,
    /// The statements that made its session's settings. `None` if others have changed them since.
    settings: Option<Vec<u32>>,
    /// Of this attempt: the transactions that wrote or were to, and those that failed.
    transactions: (u64, u64),
}

impl Client {
    pub fn new(program: Arc<Program>, visitor: Visitor) -> Self {
        program.schedule.state.lock().has_first_edge |= visitor.edge.number == 0;
        let (turn, settings) = (Turn::default(), Some(Vec::new()));
        Self { program, visitor, turn, settings, transactions: (0, 0) }
    }

    async fn replay(&mut self, db: &mut Session) -> Result<()> {
        let program = self.program.clone();
        let Some(interaction) = self.turn.interaction.map(|at| &program.interactions[at as usize])
        else {
            let problem =
                "the capture has no reads, and no writes are left for this client to send";
            return Err(Error::Logic(problem.into()));
        };
        let steps = |list: &'_ [u32]| {
            let (program, is_writer) = (&*program, self.turn.writer.is_some());
            let all = list.iter().map(|at| &program.steps[*at as usize]);
            all.filter(|step| is_writer || step.may_repeat(program.writes)).collect::<Vec<_>>()
        };
        let (settings, steps) = (steps(&interaction.settings), steps(&interaction.steps));
        if self.settings.take().as_ref() != Some(&interaction.settings) {
            db.reset_session().await;
            for step in settings {
                send(step, &program, db).await?;
            }
        }
        self.settings = (!interaction.sets).then(|| interaction.settings.clone());

        // As the application did, it goes on after a transaction that failed.
        let (mut rest, mut outcome) = (&steps[..], Ok(()));
        self.transactions = (0, 0);
        while let Some(first) = rest.first() {
            let end = rest
                .iter()
                .position(|it| !matches!(first, Step::Begin(_)) || matches!(it, Step::End { .. }));
            let transaction;
            (transaction, rest) = rest.split_at(end.map_or(rest.len(), |at| at + 1));
            let writes = u64::from(transaction.iter().any(|step| !step.may_repeat(program.writes)));
            self.transactions.0 += writes;
            for step in transaction {
                let Err(error) = send(step, &program, db).await else { continue };
                self.transactions.1 += writes;
                let goes_on = matches!(&error, Error::Db(error)
                    if error.is_retryable() || matches!(error.kind, ErrorKind::Sql | ErrorKind::UniqueViolation));
                if !goes_on || db.rollback().await.is_err() {
                    return Err(error);
                }
                outcome = outcome.and(Err(error));
                break;
            }
        }
        outcome
    }
}

async fn send(step: &Step, program: &Program, db: &mut Session) -> Result<()> {
    let outcome = match step {
        Step::Query { template, values, .. } => db.send(*template, None, values).await.map(drop),
        Step::Begin(sql) => db.begin_with(Some(sql)).await,
        Step::End { commit: true } => db.commit().await,
        Step::End { commit: false } => db.rollback().await,
        Step::Savepoint(sql) | Step::Setting(sql) => db.control(sql).await,
        Step::Never => Ok(()),
    };
    outcome.map_err(|error| match (error, step) {
        (Error::Db(error), _) if matches!(error.kind, ErrorKind::Connect | ErrorKind::Setup) => {
            error.into()
        }
        (Error::Db(error), Step::Query { template, values, .. }) => {
            let message = without_values(&error.message, values);
            db::Error::new(
                error.kind,
                format!("in {}: {message}", program.templates[*template].name),
            )
            .into()
        }
        (Error::Db(error), _) => {
            db::Error::new(error.kind, without_values(&error.message, &[])).into()
        }
        (other, _) => other,
    })
}

impl Browser for Client {
    fn plan(&mut self, _: Duration) -> workload::Step {
        let Visitor { popularity, rng, edge, .. } = &mut self.visitor;
        self.turn = match popularity {
            Some(taste) => self.program.schedule.popular(*taste, rng),
            None => self.program.schedule.next(edge.number, edge.of),
        };
        let interaction = usize::from(self.turn.writer.is_some());
        workload::Step { interaction, new_session: true, effect: None }
    }

    fn perform<'a>(&'a mut self, site: &'a mut dyn Site) -> BoxFuture<'a, Result<Done>> {
        Box::pin(async move {
            let outcome = site.run(self).await;
            if let Some(ended) = self.turn.writer {
                let (sent, failed) = std::mem::take(&mut self.transactions);
                self.program.schedule.end_writer(ended, sent, failed);
            }
            outcome.map(|()| Done::AsPlanned)
        })
    }
}

impl Work for Client {
    fn attempt<'a>(&'a mut self, db: &'a mut Session) -> BoxFuture<'a, Result<()>> {
        Box::pin(self.replay(db))
    }
}
