//! What a repair costs, known before anything moves.

use super::lift::{Design, Sender};
use super::request::Request;
use super::scheme::Scheme;
use crate::bounds::{Ratio, cut_set};
use crate::error::Result;

/// A plan's traffic and disk reads, beside what other ways would cost. All figures are in shards.
///
/// They are exact for shards of the [planned length](crate::PlanOptions::length), or with none, for
/// shards that end with a whole round of layers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cost {
    scheme: Scheme,
    helpers: Vec<usize>,
    cross_rack: Ratio,
    forwarded: Ratio,
    disk_reads: Ratio,
    ordinary: Ratio,
    pub(super) aggregate: Ratio,
    bound: Ratio,
}

impl Cost {
    /// The cost of `design`, which stands as its own `aggregate` until the planner sets that.
    pub(super) fn of(
        request: &Request,
        scheme: Scheme,
        design: &Design,
        length: Option<u64>,
    ) -> Result<Self> {
        let (loss, layout) = (&request.loss, &design.layout);
        let length = length.unwrap_or_else(|| layout.period_bytes());
        let senders = design.senders.iter();
        let bytes = senders
            .clone()
            .map(|sender| layout.message_len(&sender.sends, 0, length));
        let cross_rack = Ratio::new(bytes.sum(), length)?;

        let remote = request.targets.get(1..).unwrap_or_default();
        let moved = design.survivors.iter().chain(&design.lost);
        let cells = layout.cells();
        let cells_read =
            |sender: &Sender| sender.reads.len() * sender.cells.as_ref().map_or(cells, Vec::len);
        let cells_read =
            senders.clone().map(cells_read).sum::<usize>() + design.survivors.len() * cells;
        let ordinary = |&site: &usize| {
            request
                .shape
                .data_shards()
                .saturating_sub(loss.available(site).len())
        };
        let rows: Vec<usize> = request
            .targets
            .iter()
            .map(|&rack| loss.lost_rows(rack))
            .collect();
        let can_help =
            |&rack: &usize| loss.lost_rows(rack) == 0 && !loss.available(rack).is_empty();
        Ok(Self {
            scheme,
            helpers: senders.map(|sender| sender.rack).collect(),
            cross_rack,
            forwarded: moved
                .filter(|shard| remote.contains(&shard.rack))
                .count()
                .into(),
            disk_reads: Ratio::new(cells_read as u64, cells as u64)?,
            ordinary: request.targets.first().map_or(0, ordinary).into(),
            aggregate: cross_rack,
            bound: match rows[..] {
                [] => Ratio::ZERO,
                _ => cut_set(
                    request.shape,
                    &rows,
                    (0..request.shape.racks()).filter(can_help).count(),
                )?,
            },
        })
    }

    /// The cheapest plan has the least of this.
    pub(super) fn rank(&self) -> (Ratio, Ratio) {
        (self.cross_rack + self.forwarded, self.disk_reads)
    }

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The racks that send a message, in order.
    pub fn helpers(&self) -> &[usize] {
        &self.helpers
    }

    /// All helpers' messages.
    pub fn cross_rack(&self) -> Ratio {
        self.cross_rack
    }

    /// What the rebuilder reads from and writes to other racks that need rows from outside. A rack
    /// that can repair itself is taken to do so in place.
    pub fn forwarded(&self) -> Ratio {
        self.forwarded
    }

    /// The shards that helpers and the rebuilder read. [`Scheme::Slice`] reads parts of shards. The
    /// other schemes that send less than [`Scheme::Aggregate`] read more.
    pub fn disk_reads(&self) -> Ratio {
        self.disk_reads
    }

    /// What an ordinary decoder in the rebuilder's rack would pull from other racks.
    pub fn ordinary(&self) -> Ratio {
        self.ordinary
    }

    /// The [`cross_rack`](Self::cross_rack) of [`Scheme::Aggregate`].
    pub fn aggregate(&self) -> Ratio {
        self.aggregate
    }

    /// The cut-set bound on [`cross_rack`](Self::cross_rack), with every surviving rack helping.
    pub fn bound(&self) -> Ratio {
        self.bound
    }
}
