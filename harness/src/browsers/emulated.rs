//! One browser, and the timing of one interaction.

use std::{sync::Arc, time::Duration};

use workload::{Browser, Done, Popularity, Step, Visitor, seeded};

use super::{
    Crowd,
    roaming::{Passport, Roaming},
    site::Visit,
};
use crate::{
    clock::{MILLISECOND, Nanos},
    measure::{Caller, Failed, InteractionSample, Sample},
};

/// Without it, browsers that have no think time would spin while the database is down.
const PAUSE_AFTER_OUTAGE: Nanos = 100 * MILLISECOND;

/// Dropping it in mid-interaction counts that interaction as unanswered.
pub struct Emulated {
    crowd: Arc<Crowd>,
    browser: Box<dyn Browser>,
    visit: Visit,
    passport: Option<Box<Passport>>,
    /// With the time at which it was due.
    under_way: Option<(Step, Nanos)>,
}

impl Emulated {
    /// `None` if this process has no way to the browser's edge.
    pub fn new(crowd: &Arc<Crowd>, group: u16, id: u32) -> Option<Self> {
        let settings = crowd.group(group);
        let edge = (id % crowd.blueprint.settings.home_edges()) as usize;
        let visitor = Visitor {
            id,
            rng: seeded(crowd.blueprint.seed, "browser", id.into()),
            popularity: settings.zipf.map(|zipf| Popularity { zipf, hot: settings.hot }),
        };
        let caller = Caller { edge: edge as u16, group, browser: id, ..Caller::default() };
        Some(Self {
            browser: crowd.blueprint.workload.browser(visitor),
            passport: Passport::issue(
                &crowd.blueprint.settings,
                settings,
                crowd.blueprint.seed,
                id,
            ),
            visit: Visit::new(crowd.ways[edge].as_ref()?, caller),
            crowd: crowd.clone(),
            under_way: None,
        })
    }

    /// Sends the next interaction at `now`, and times it from `due`. Gives the earliest time for
    /// the one after.
    pub async fn interact(&mut self, now: Nanos, due: Nanos) -> Nanos {
        let (crowd, step) = (&*self.crowd, self.browser.plan(Duration::from_nanos(now)));
        self.under_way = Some((step, due));
        self.visit.begin(step.new_session, now >= crowd.window.warmup);
        let (edge, mut roaming) = (self.visit.caller().edge, None);
        let site = match &mut self.passport {
            None => self.visit.site(),
            Some(passport) => {
                passport.begin(step.new_session);
                roaming.insert(Roaming { visit: &mut self.visit, passport, crowd })
            }
        };
        let outcome = match &crowd.files {
            Some(files) => self.browser.perform(&mut files.site(site, edge)).await,
            None => self.browser.perform(site).await,
        };
        self.under_way = None;
        let (answered, attempts) = (crowd.clock.now(), self.visit.attempts());
        let failed = outcome.as_ref().err().map(|error| {
            let (cause, message) = (error.cause().into(), error.to_string());
            Box::new(Failed { cause, message, may_have_committed: attempts.may_have_committed })
        });
        let outage = failed.as_deref().is_some_and(|failed| {
            matches!(&*failed.cause, "cannot_connect" | "connection_lost" | "http_error")
        });
        let sample = InteractionSample {
            caller: self.visit.caller(),
            interaction: step.interaction as u32,
            latency: answered.saturating_sub(due),
            retries: attempts.retries,
            effect: step.effect.filter(|_| !matches!(outcome, Ok(Done::WithoutEffect))),
            failed,
        };
        let keeping_up = crowd.recorder.record_and_check(answered, Sample::Interaction(sample));
        if !keeping_up && !crowd.clock.is_virtual() {
            Box::pin(crowd.recorder.pause(&crowd.clock, crowd.window)).await;
        }
        // A browser whose every query hits would otherwise keep its thread for good.
        tokio::task::consume_budget().await;
        answered + if outage { PAUSE_AFTER_OUTAGE } else { 0 }
    }
}

impl Drop for Emulated {
    fn drop(&mut self) {
        let Some((step, due)) = self.under_way else { return };
        let Crowd { blueprint, clock, recorder, window, stop, .. } = &*self.crowd;
        let message = if stop.is_requested() {
            "no answer had come when the run was stopped".into()
        } else {
            let timeout = scenarios::duration_text(blueprint.settings.database.query_timeout);
            format!("no answer had come {timeout} (database.query_timeout) after the run's end")
        };
        let may_have_committed =
            blueprint.templates.ids().any(|id| blueprint.templates.invalidates(id));
        let now = clock.now();
        let sample = InteractionSample {
            // One from the warm-up has kept its browser for all of the measured time.
            caller: Caller { measured: now >= window.warmup, ..self.visit.caller() },
            interaction: step.interaction as u32,
            latency: now.saturating_sub(due),
            retries: self.visit.attempts().retries,
            effect: step.effect,
            failed: Some(Box::new(Failed {
                cause: "unanswered".into(),
                message,
                may_have_committed,
            })),
        };
        recorder.record(now, Sample::Interaction(sample));
    }
}
