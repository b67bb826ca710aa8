//! The controller's line to one agent: a task that keeps telling it what is wanted.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use reports::Figures;
use tokio::{sync::Notify, task::JoinHandle};

use super::offset::Offset;
use crate::{
    cluster::{
        broker::Broker,
        protocol::{
            Answer, Command, Goal, Hello, Order, PATIENCE, Stage, Start, Status, Traffic,
            agent_subject, chunk, decode, encode, uptime,
        },
    },
    measure::{Live, Report},
    runtime::Nanos,
};

const POLL_EVERY: Duration = Duration::from_millis(250);
/// The first exchanges follow each other at once, to measure the clock difference.
const FIRST_EXCHANGES: u32 = 16;

pub struct Link {
    pub hello: Hello,
    pub state: Mutex<State>,
    /// Cuts the wait for the next exchange short.
    changed: Notify,
    broker: Broker,
    run: String,
}

#[derive(Default)]
pub struct State {
    pub offset: Offset,
    /// Why the agent is out of the run.
    pub lost: Option<String>,
    pub variant: VariantState,
}

#[derive(Default)]
pub struct VariantState {
    number: u32,
    job: String,
    uploaded: usize,
    start: Option<Start>,
    goal: Option<Goal>,
    /// The clock difference by which the start was set, and the one now in use.
    pub first_offset: i64,
    used_offset: i64,
    pub clock_error: Nanos,
    pub stage: Stage,
    pub live: Live,
    pub agents_traffic: Traffic,
    pub own_traffic: Traffic,
    read: u64,
    unfinished_line: String,
    pub more: bool,
    pub total: Figures,
    /// Where all the agents' reports are added up.
    merged: Arc<Mutex<Report>>,
}

impl Link {
    /// `None` if another run was quicker, or the agent is gone.
    pub async fn claim(
        broker: &Broker,
        run: &str,
        hello: Hello,
    ) -> Option<(Arc<Self>, JoinHandle<()>)> {
        let link = Arc::new(Self {
            hello,
            state: Mutex::default(),
            changed: Notify::new(),
            broker: broker.clone(),
            run: run.into(),
        });
        link.exchange(Command::Claim).await?.ok()?;
        for _ in 0..FIRST_EXCHANGES {
            if link.exchange(Command::Wait).await.is_none() {
                break;
            }
        }
        Some((link.clone(), tokio::spawn(link.keep_in_touch())))
    }

    pub async fn release(&self) {
        self.exchange(Command::Release).await;
    }

    pub fn assign(&self, number: u32, job: String, merged: Arc<Mutex<Report>>) {
        self.state.lock().variant = VariantState { number, job, merged, ..VariantState::default() };
        self.changed.notify_one();
    }

    /// `start` is in the controller's time.
    pub fn start(&self, start: &Start) {
        let State { offset, variant, .. } = &mut *self.state.lock();
        (variant.first_offset, variant.used_offset) = (offset.best(), offset.best());
        variant.start =
            Some(Start { zero: start.zero.saturating_add_signed(offset.best()), ..start.clone() });
        self.changed.notify_one();
    }

    pub fn aim(&self, goal: Goal) {
        self.state.lock().variant.goal = Some(goal);
        self.changed.notify_one();
    }

    async fn keep_in_touch(self: Arc<Self>) {
        let mut last_heard = Instant::now();
        let lost = loop {
            let (number, command) = self.state.lock().variant.command();
            let uploading = matches!(command, Command::Upload { .. });
            let patience = PATIENCE.saturating_sub(last_heard.elapsed());
            let hurry = match tokio::time::timeout(patience, self.exchange(command)).await {
                Err(_) => {
                    break format!(
                        "it has not answered for {} s; it died, or was cut off",
                        PATIENCE.as_secs()
                    );
                }
                Ok(None) if patience.is_zero() => break "it cannot be reached".into(),
                Ok(None) => false,
                Ok(Some(Err(refusal))) => break refusal,
                Ok(Some(Ok(status))) => {
                    last_heard = Instant::now();
                    let more = !status.reports.is_empty() && status.more;
                    if let Err(problem) = self.state.lock().take(number, uploading, status) {
                        break problem;
                    }
                    uploading || more
                }
            };
            if !hurry {
                let _ = tokio::time::timeout(POLL_EVERY, self.changed.notified()).await;
            }
        };
        self.state.lock().lost = Some(lost);
    }

    async fn exchange(&self, command: Command) -> Option<Answer> {
        let order = encode(&Order { run: self.run.clone(), command });
        self.state.lock().variant.own_traffic.note(order.len());
        let sent = uptime();
        let reply =
            self.broker.client.request(agent_subject(&self.hello.id), order.into()).await.ok()?;
        let received = uptime();
        let answer = decode::<Answer>(&reply.payload);
        let mut state = self.state.lock();
        match &answer {
            Some(Ok(status)) => state.offset.observe(sent, status.uptime, received),
            Some(Err(_)) => {}
            None => state.variant.own_traffic.malformed += 1,
        }
        answer
    }
}

impl State {
    /// Takes in the answer to an order that was about variant `number`.
    fn take(&mut self, number: u32, uploading: bool, status: Status) -> Result<(), String> {
        let variant = &mut self.variant;
        if number != variant.number || status.variant != number {
            return Ok(());
        }
        variant.uploaded = status.uploaded;
        if uploading || matches!(status.stage, Stage::Preparing) {
            // Only the answer to a poll tells the stage. A start is not repeated once it is taken.
            if !uploading && variant.start.take().is_some() {
                variant.stage = Stage::Running;
            }
            return Ok(());
        }
        if matches!(status.stage, Stage::Running | Stage::Driven(_)) {
            variant.used_offset = self.offset.nearest_to(variant.used_offset);
            variant.clock_error =
                variant.clock_error.max(self.offset.error_of(variant.used_offset));
        }
        (variant.stage, variant.live, variant.agents_traffic, variant.more) =
            (status.stage, status.live, status.traffic, status.more);
        variant.read += status.reports.len() as u64;
        variant.unfinished_line += &status.reports;
        while let Some(end) = variant.unfinished_line.find('\n') {
            let report: Report = serde_json::from_str(&variant.unfinished_line[..end])
                .map_err(|error| format!("its results are malformed: {error}"))?;
            variant.unfinished_line.drain(..=end);
            variant.total.merge(&report.measured.total);
            variant.merged.lock().merge(&report);
        }
        Ok(())
    }
}

impl VariantState {
    fn command(&self) -> (u32, Command) {
        let command = match (self.job.get(self.uploaded..), &self.start) {
            _ if self.job.is_empty() => Command::Wait,
            (Some(rest), _) if !rest.is_empty() => Command::Upload {
                variant: self.number,
                offset: self.uploaded,
                total: self.job.len(),
                text: chunk(rest).into(),
            },
            (_, Some(start)) => Command::Start(start.clone()),
            _ => Command::Poll {
                goal: self.goal.unwrap_or(Goal::Run),
                clock_correction: self.first_offset.saturating_sub(self.used_offset),
                read_from: self.read,
            },
        };
        (self.number, command)
    }
}
