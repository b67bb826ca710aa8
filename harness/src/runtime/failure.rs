//! Why a command ends badly, and with which exit status.

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    CouldNotFinish = 1,
    BadInput = 2,
    CheckFailed = 3,
    Interrupted = 130,
}

impl Failure {
    pub fn run(message: impl ToString) -> Self {
        Self { status: Status::CouldNotFinish, message: message.to_string() }
    }

    pub fn input(message: impl ToString) -> Self {
        Self { status: Status::BadInput, message: message.to_string() }
    }

    pub fn check(message: impl ToString) -> Self {
        Self { status: Status::CheckFailed, message: message.to_string() }
    }

    pub fn is_bad_input(&self) -> bool {
        self.status == Status::BadInput
    }

    pub fn interrupted() -> Self {
        Self { status: Status::Interrupted, message: "interrupted".into() }
    }
}

impl From<db::Error> for Failure {
    fn from(error: db::Error) -> Self {
        match error.kind {
            db::ErrorKind::Setup => Self::input(error),
            _ => Self::run(error),
        }
    }
}

impl From<scenarios::Error> for Failure {
    fn from(error: scenarios::Error) -> Self {
        Self::input(error)
    }
}
