//! Loading a data set, knowing what state it is in, and restoring it.
//!
//! The mark says "unfinished" before the first table is touched and "finished" after the last, and
//! says "used" until a restore has ended. Whenever the work is cut off, doing it again is right.

mod batches;
mod ddl;
mod load;
mod marks;
mod restore;

use std::sync::{Arc, atomic::AtomicU64};

pub use batches::Batches;
pub use load::connect;
use marks::Survey;

use crate::{
    Connection, Connector, Error, ErrorKind, Result,
    schema::{DataSet, Identity},
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DataState {
    Missing,
    /// A load did not finish, or some of its tables are gone.
    HalfLoaded,
    Clean,
    /// A run may have changed it.
    Used,
    /// The same workload's data of another size, seed or layout.
    Other(Identity),
    /// These tables have names that the data set needs, and are not its own.
    Foreign(Vec<String>),
}

impl DataState {
    /// The error that `prepare` would give in this state, if any.
    pub fn check(&self, wanted: &Identity, reload: bool) -> Result<()> {
        let describe = |Identity { scale, seed, layout, .. }: &Identity| {
            format!("{scale}, seed {seed}, layout {layout}")
        };
        let workload = &wanted.workload;
        match self {
            DataState::Foreign(names) => Err(Error::setup(format!(
                "the database has tables that flashbench did not create for {workload}, under \
                 names that it needs: {}; they are left alone, so use another database or schema",
                names.join(", ")
            ))),
            DataState::Other(found) if !reload => Err(Error::setup(format!(
                "the database holds another {workload} data set ({}) than the one asked for ({}); \
                 pass --reload to replace it, or use another database",
                describe(found),
                describe(wanted)
            ))),
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prepared {
    Loaded,
    Restored,
    Unchanged,
}

pub async fn state(connection: &mut Connection, data_set: &dyn DataSet) -> Result<DataState> {
    Ok(Survey::take(connection, data_set).await?.state)
}

pub async fn prepare(
    connector: &Connector,
    data_set: Arc<dyn DataSet>,
    reload: bool,
    rows_loaded: Arc<AtomicU64>,
) -> Result<Prepared> {
    let mut connection = load::connect(connector).await?;
    let survey = Survey::take(&mut connection, &*data_set).await?;
    survey.state.check(&data_set.identity(), reload)?;
    match survey.state {
        DataState::Clean if !reload => return Ok(Prepared::Unchanged),
        DataState::Used if !reload => {
            match restore::restore(&mut connection, &*data_set, &survey.last_keys).await {
                // Rows traded the values of a unique column, which no single UPDATE can undo.
                Err(error) if error.kind == ErrorKind::UniqueViolation => {}
                outcome => return outcome.map(|()| Prepared::Restored),
            }
        }
        _ => {}
    }
    load::load(connector, connection, &data_set, &survey, &rows_loaded).await?;
    Ok(Prepared::Loaded)
}

pub async fn mark_used(connection: &mut Connection, data_set: &dyn DataSet) -> Result<()> {
    let (identity, state) = (data_set.identity(), state(connection, data_set).await?);
    state.check(&identity, false)?;
    if matches!(state, DataState::Missing | DataState::HalfLoaded) {
        return Err(Error::setup(format!(
            "the {} data is not loaded; load it first",
            identity.workload
        )));
    }
    marks::set_used(connection, &identity, true).await
}
