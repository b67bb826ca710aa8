//! Mode `none`: the origin answers every read.

use db::Connector;
use workload::Reply;

use super::{Answer, Call, Client, Edge, Start, each};
use crate::{runtime::Result, variant::PreparedVariant};

struct Direct;

pub async fn connect(_: &PreparedVariant, edges: &[u32], _: &Connector) -> Result<Start> {
    Ok(each(edges, |_, _, _| Ok(Direct)))
}

impl Answer for Direct {
    fn read<'a>(&'a self, edge: &'a Edge, call: Call<'a>, client: &'a mut Client) -> Reply<'a> {
        edge.read_origin(call, client)
    }
}
