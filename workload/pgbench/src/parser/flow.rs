//! Follows a script's transactions and pipelines before it runs.
//!
//! What an `\if` leaves in doubt is checked while the script runs instead.

use super::{
    Action, Batch, CAPTURE_IN_PIPELINE, Command, ENDS_IN_PIPELINE, ENDS_IN_TRANSACTION,
    NESTED_PIPELINE, NO_PIPELINE, Parsed,
};
use crate::{error::Fault, sql::role::Role};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Closed,
    OpenedAt(usize),
    InDoubt,
}

#[derive(Default)]
pub struct Flow {
    transaction: State,
    pipeline: State,
    /// The commands before this one may be jumped over.
    certain_from: usize,
}

impl Flow {
    pub fn follow(
        mut self,
        script: &mut Parsed,
        role: impl Fn(usize) -> Role,
    ) -> Result<(), Fault> {
        for (index, Command { at, action }) in script.commands.iter().enumerate() {
            let certain = index >= self.certain_from;
            let becomes = |state| if certain { state } else { State::InDoubt };
            let in_pipeline = certain && matches!(self.pipeline, State::OpenedAt(_));
            match *action {
                Action::Jump(to) | Action::JumpUnless(_, to) => {
                    self.certain_from = self.certain_from.max(to);
                }
                Action::Open { batch: Batch::Pipeline, .. } if in_pipeline => {
                    return Err(Fault::new(*at, NESTED_PIPELINE));
                }
                Action::Close(Batch::Pipeline) | Action::Sync { .. }
                    if certain && self.pipeline == State::Closed =>
                {
                    return Err(Fault::new(*at, NO_PIPELINE));
                }
                Action::Send(statement)
                    if in_pipeline && script.statements[statement].1.is_some() =>
                {
                    return Err(Fault::new(*at, CAPTURE_IN_PIPELINE));
                }
                Action::Open { batch: Batch::Pipeline, .. } => {
                    self.pipeline = becomes(State::OpenedAt(*at));
                }
                Action::Close(Batch::Pipeline) => self.pipeline = becomes(State::Closed),
                Action::Send(statement) => match role(statement) {
                    Role::Begin | Role::End { chain: true, .. } => {
                        self.transaction = becomes(State::OpenedAt(*at));
                    }
                    Role::End { .. } | Role::PrepareTransaction => {
                        self.transaction = becomes(State::Closed);
                    }
                    _ => {}
                },
                _ => {}
            }
        }
        mark_atomic_batches(&mut script.commands, role);
        match (self.pipeline, self.transaction) {
            (State::OpenedAt(at), _) => Err(Fault::new(at, ENDS_IN_PIPELINE)),
            (_, State::OpenedAt(at)) => Err(Fault::new(at, ENDS_IN_TRANSACTION)),
            _ => Ok(()),
        }
    }
}

/// PostgreSQL runs a batch as one transaction. Plain reads are spared that, to stay cacheable.
fn mark_atomic_batches(commands: &mut [Command], role: impl Fn(usize) -> Role) {
    // From here to the end of each kind of batch: how many statements, and whether any does more
    // than read.
    let mut ahead = [(0, false); 2];
    for command in commands.iter_mut().rev() {
        match &mut command.action {
            Action::Close(batch) => ahead[*batch as usize] = (0, false),
            Action::Open { batch, atomic } => {
                *atomic = matches!(ahead[*batch as usize], (2.., true))
            }
            Action::Sync { atomic, in_branch } => {
                let ahead = &mut ahead[Batch::Pipeline as usize];
                *atomic = matches!(ahead, (2.., true));
                if !*in_branch {
                    *ahead = (0, false);
                }
            }
            Action::Send(statement) => {
                let role = role(*statement);
                if !matches!(role, Role::Begin | Role::End { .. }) {
                    let does_more = role != Role::Query { plain_read: true };
                    ahead = ahead.map(|(count, any)| (count + 1, any || does_more));
                }
            }
            _ => {}
        }
    }
}
