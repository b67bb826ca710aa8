//! One browser, and the timing of one interaction.

use std::{sync::Arc, time::Duration};

use reports::TimeSplit;
use workload::{Browser, Done, EdgeNumber, Popularity, Step, Visitor, seeded};

use super::{
    LoadGenerator,
    redirects::{Redirected, SessionRoute},
    transport::EdgeLink,
};
use crate::{
    measure::{Caller, Failed, InteractionSample, Sample},
    runtime::{MILLISECOND, Nanos},
};

/// Without it, browsers that have no think time would spin while the database is down.
const PAUSE_AFTER_OUTAGE: Nanos = 100 * MILLISECOND;

/// Dropping it in mid-interaction counts that interaction as unanswered.
pub struct Emulated {
    generator: Arc<LoadGenerator>,
    browser: Box<dyn Browser>,
    link: EdgeLink,
    route: Option<Box<SessionRoute>>,
    /// With the time at which it was due.
    under_way: Option<(Step, Nanos)>,
}

impl Emulated {
    /// `None` if this process has no way to the browser's edge.
    pub fn new(generator: &Arc<LoadGenerator>, group: u16, id: u32) -> Option<Self> {
        let settings = generator.group(group);
        let edges = generator.prepared.settings.home_edges();
        let edge = (id % edges) as usize;
        let visitor = Visitor {
            id,
            rng: seeded(generator.prepared.seed, "browser", id.into()),
            popularity: settings.zipf.map(|zipf| Popularity { zipf, hot: settings.hot }),
            edge: EdgeNumber { number: id % edges, of: edges },
        };
        let caller = Caller { edge: edge as u16, group, browser: id, ..Caller::default() };
        Some(Self {
            browser: generator.prepared.workload.browser(visitor),
            route: SessionRoute::issue(
                &generator.prepared.settings,
                settings,
                generator.prepared.seed,
                id,
            ),
            link: EdgeLink::new(generator.transports[edge].as_ref()?, caller),
            generator: generator.clone(),
            under_way: None,
        })
    }

    /// Sends the next interaction at `now`, and times it from `due`. Gives the earliest time for
    /// the one after.
    pub async fn interact(&mut self, now: Nanos, due: Nanos) -> Nanos {
        let (generator, step) = (&*self.generator, self.browser.plan(Duration::from_nanos(now)));
        self.under_way = Some((step, due));
        self.link.begin(step.new_session, now >= generator.window.warmup);
        let (edge, mut redirected) = (self.link.caller().edge, None);
        let site = match &mut self.route {
            None => self.link.site(),
            Some(route) => {
                route.begin(step.new_session);
                redirected.insert(Redirected { link: &mut self.link, route, generator })
            }
        };
        let outcome = match &generator.files {
            Some(files) => self.browser.perform(&mut *files.site(site, edge)).await,
            None => self.browser.perform(site).await,
        };
        self.under_way = None;
        let (answered, attempts) = (generator.clock.now(), self.link.attempts());
        let failed = outcome.as_ref().err().map(|error| {
            let (cause, message) = (error.cause().into(), error.to_string());
            Box::new(Failed { cause, message, may_have_committed: attempts.may_have_committed })
        });
        let outage = failed.as_deref().is_some_and(|failed| {
            matches!(&*failed.cause, "cannot_connect" | "connection_lost" | "http_error")
        });
        let sample = InteractionSample {
            caller: self.link.caller(),
            interaction: step.interaction as u32,
            latency: answered.saturating_sub(due),
            time: Some(split(attempts.time, [due, now, answered])),
            retries: attempts.retries,
            effect: step.effect.filter(|_| !matches!(outcome, Ok(Done::WithoutEffect))),
            failed,
        };
        let keeping_up = generator.recorder.record_and_check(answered, Sample::Interaction(sample));
        if !keeping_up && !generator.clock.is_virtual() {
            Box::pin(generator.recorder.pause(&generator.clock, generator.window)).await;
        }
        // A browser whose every query hits would otherwise keep its thread for good.
        tokio::task::consume_budget().await;
        answered + if outage { PAUSE_AFTER_OUTAGE } else { 0 }
    }
}

/// Adds what only the browser knows to what its edge has told.
fn split(told: TimeSplit, [due, sent, answered]: [Nanos; 3]) -> TimeSplit {
    let other_ns = answered.saturating_sub(sent).saturating_sub(told.total_ns());
    TimeSplit { transactions: 1, start_ns: sent.saturating_sub(due), other_ns, ..told }
}

impl Drop for Emulated {
    fn drop(&mut self) {
        let Some((step, due)) = self.under_way else { return };
        let LoadGenerator { prepared, clock, recorder, window, stop, .. } = &*self.generator;
        let message = if stop.is_requested() {
            "no answer had come when the run was stopped".into()
        } else {
            let timeout = scenarios::duration_text(prepared.settings.database.query_timeout);
            format!("no answer had come {timeout} (database.query_timeout) after the run's end")
        };
        let may_have_committed =
            prepared.templates.ids().any(|id| prepared.templates.invalidates(id));
        let now = clock.now();
        let sample = InteractionSample {
            // One from the warm-up has kept its browser for all of the measured time.
            caller: Caller { measured: now >= window.warmup, ..self.link.caller() },
            interaction: step.interaction as u32,
            latency: now.saturating_sub(due),
            time: None,
            retries: self.link.attempts().retries,
            effect: step.effect,
            failed: Some(Box::new(Failed {
                cause: reports::Interactions::UNANSWERED.into(),
                message,
                may_have_committed,
            })),
        };
        recorder.record(now, Sample::Interaction(sample));
    }
}
