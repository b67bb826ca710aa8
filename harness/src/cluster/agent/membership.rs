//! An agent's state while it belongs to a run.

use std::time::{Duration, Instant};

use super::{Host, job};
use crate::{
    cluster::{
        part::{Part, Place},
        protocol::{
            Answer, Command, Goal, MAX_JOB, Stage, Status, Traffic, chunk, uptime, variant_subject,
        },
    },
    measure::Live,
    runtime::SECOND,
};

const REPORT_EVERY: Duration = Duration::from_secs(1);
/// No clock difference that we measure, and no wait for a start, comes near this.
const ABSURD: u64 = 3600 * SECOND;

pub struct Membership {
    pub run: String,
    pub last_order: Instant,
    /// Of orders and answers in this variant; the part counts its own.
    pub traffic: Traffic,
    earlier: Live,
    variant: Variant,
}

#[derive(Default)]
struct Variant {
    number: u32,
    job: String,
    part: Option<Part>,
    /// Reports stay here until the controller has asked for what follows them.
    unread: String,
    read: u64,
    last_report: Option<Instant>,
    reported_all: bool,
}

impl Membership {
    pub fn new(run: String) -> Self {
        Self {
            run,
            last_order: Instant::now(),
            traffic: Traffic::default(),
            earlier: Live::default(),
            variant: Variant::default(),
        }
    }

    pub fn live(&self) -> Live {
        let current = self.variant.part.as_ref().map(Part::live).unwrap_or_default();
        self.earlier.plus(Live { malformed_messages: self.all_traffic().malformed, ..current })
    }

    fn all_traffic(&self) -> Traffic {
        self.traffic.plus(self.variant.part.as_ref().map(Part::traffic).unwrap_or_default())
    }

    pub fn obey(&mut self, command: Command, host: &Host) -> Answer {
        // Taken first: what follows would otherwise skew the measured clock difference.
        let uptime = uptime();
        let mut status = Status::default();
        match command {
            Command::Claim | Command::Wait | Command::Release => {}
            Command::Upload { variant, offset, total, text } => {
                self.upload(variant, offset, total, &text, host)?
            }
            Command::Start(start)
                if start.zero > uptime + ABSURD || start.clock_margin > ABSURD =>
            {
                return Err("the start time is absurd".into());
            }
            Command::Start(start) => {
                self.variant.part.as_mut().ok_or("it has no job")?.start(start)
            }
            Command::Poll { goal, clock_correction, read_from } => {
                status = self.variant.poll(goal, clock_correction, read_from)?
            }
        }
        let Variant { number, job, .. } = &self.variant;
        Ok(Status {
            uptime,
            variant: *number,
            uploaded: job.len(),
            traffic: self.all_traffic(),
            ..status
        })
    }

    fn upload(
        &mut self,
        number: u32,
        offset: usize,
        total: usize,
        text: &str,
        host: &Host,
    ) -> Result<(), String> {
        if number > self.variant.number {
            self.earlier = self.live();
            (self.variant, self.traffic) =
                (Variant { number, ..Variant::default() }, Traffic::default());
        }
        let variant = &mut self.variant;
        if total > MAX_JOB || offset.saturating_add(text.len()) > total {
            return Err(format!("the job is over the limit of {MAX_JOB} bytes"));
        }
        if number == variant.number && offset == variant.job.len() && variant.part.is_none() {
            variant.job.push_str(text);
            if variant.job.len() == total {
                let (settings, setup) = job::accept(&variant.job, host)?;
                let place = Place {
                    broker: host.broker.clone(),
                    prefix: variant_subject(&self.run, number),
                    name: host.name.clone(),
                    advertise: host.advertise.clone(),
                };
                variant.part = Some(Part::launch(&settings, place, setup));
            }
        }
        Ok(())
    }
}

impl Variant {
    fn poll(&mut self, goal: Goal, clock_correction: i64, read_from: u64) -> Answer {
        let part = self.part.as_ref().ok_or("it has no job")?;
        if clock_correction.unsigned_abs() > ABSURD {
            return Err("the clock correction is absurd".into());
        }
        part.steer(goal, clock_correction);
        // A repeat of an older order asks for nothing new.
        let confirmed = usize::try_from(read_from.saturating_sub(self.read)).unwrap_or(usize::MAX);
        if !self.unread.is_char_boundary(confirmed) {
            return Err("it has no such reports".into());
        }
        self.unread.drain(..confirmed);
        self.read += confirmed as u64;

        let stage = part.stage();
        let finished = matches!(stage, Stage::Finished(_));
        let due = finished || self.last_report.is_none_or(|last| last.elapsed() >= REPORT_EVERY);
        if due
            && !self.reported_all
            && let Some(report) = part.take_report()
        {
            self.unread += &serde_json::to_string(&report).map_err(|error| error.to_string())?;
            self.unread.push('\n');
            (self.last_report, self.reported_all) = (Some(Instant::now()), finished);
        }
        let reports = chunk(&self.unread).to_owned();
        let more = reports.len() < self.unread.len() || (finished && !self.reported_all);
        Ok(Status { stage, live: part.live(), reports, more, ..Status::default() })
    }
}
