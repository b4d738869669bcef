//! Parity from one data shard at a time: updates in place, and progressive encoding.
//!
//! Data shard v of rack a adds ℓ_a(y_i) · ℓ_v(β) times itself to the shard at point β of rack i,
//! where ℓ_a interpolates across the data racks and ℓ_v inside rack a.

use std::fmt;
use std::sync::Arc;

use rackcode_kernels::Mode;

use super::construction::Construction;
use super::handle::Code;
use crate::engine::{Circuit, Library, Outputs, Port, Stream, Task, gather_mut};
use crate::error::{Error, Result};
use crate::field::{Element, Lagrange};
use crate::shape::{Shape, ShardId};

/// The routine of an updater that takes a shard's bytes, and the one that takes old and new.
const ADD: usize = 0;
const CHANGE: usize = 1;

/// The tasks that bring one data shard into the parity that depends on it.
pub(super) type Updater = [Task; 2];

/// A stripe whose parity is being built up from data shards in any order, from
/// [`Code::start_encode`]. The parity is valid once [`finish`](Self::finish) succeeds.
#[must_use]
pub struct Encoding<'a> {
    code: &'a Code,
    offset: u64,
    parity: Vec<&'a mut [u8]>,
    added: Vec<bool>,
}

fn depends_on(shape: Shape, parity: ShardId, data: ShardId) -> bool {
    parity.rack == data.rack || parity.rack >= shape.data_racks()
}

/// `inputs` buffers whose sum is the change to `shard`, to the parity that depends on it.
fn circuit(code: &Construction, shard: ShardId, layer: usize, inputs: usize) -> Circuit {
    let (shape, mut circuit) = (code.shape, Circuit::default());
    let input = |buffer| (circuit.input(Port::new(buffer, 0)), Element::one());
    let change = (0..inputs).map(input).collect();
    let change = circuit.sum(change);
    let across = code.across(layer, 0..shape.data_racks());
    let inside = Lagrange::new(&code.field, &code.points(layer, shard.rack)[..shape.rows()]);
    let affected = shape
        .parity_ids()
        .filter(|&id| depends_on(shape, id, shard));
    for (buffer, id) in affected.enumerate() {
        let of_rack = &across.at(code.value(layer, id.rack))[shard.rack];
        let factor = code
            .field
            .mul(of_rack, &inside.at(code.point(layer, id))[shard.node]);
        let value = circuit.sum(vec![(change, factor)]);
        circuit.output(Port::new(buffer, 0), value);
    }
    circuit
}

impl Code {
    fn data_index(&self, shard: ShardId) -> Result<usize> {
        let shape = self.shape();
        shape.index(shard)?;
        if !shape.is_data(shard) {
            return Err(Error::parameter(
                "shard",
                format!("{shard} holds parity, not data"),
            ));
        }
        Ok(shard.rack * shape.rows() + shard.node)
    }

    fn updater(&self, shard: ShardId) -> Result<&Updater> {
        let slot = &self.inner.updaters[self.data_index(shard)?];
        if let Some(updater) = slot.get() {
            return Ok(updater);
        }
        let (shape, code) = (self.shape(), Arc::clone(&self.inner.construction));
        let library = Library::new(self.layers(), &self.inner.budget, move |layer| {
            let compile = |inputs| code.compile(&circuit(&code, shard, layer, inputs));
            Ok(vec![compile(1)?, compile(2)?])
        })?;
        let task = |entry: usize| Task {
            layout: Arc::clone(&self.construction().layout),
            library: Arc::clone(&library),
            entry,
            inputs: Stream::shards("data", entry + 1),
            outputs: (shape.parity_ids().enumerate())
                .filter(|&(_, id)| depends_on(shape, id, shard))
                .map(|(index, _)| Stream::shard("parity shards", index))
                .collect(),
        };
        Ok(slot.get_or_init(|| [task(ADD), task(CHANGE)]))
    }

    fn accumulate(
        &self,
        (entry, offset, shard): (usize, u64, ShardId),
        data: &[&[u8]],
        parity: &mut [&mut [u8]],
    ) -> Result<()> {
        let (shape, task) = (self.shape(), &self.updater(shard)?[entry]);
        let mut affected = Outputs::new();
        let buffers = shape.parity_ids().zip(parity);
        affected.extend(
            buffers
                .filter_map(|(id, buffer)| depends_on(shape, id, shard).then_some(&mut **buffer)),
        );
        task.run(offset, data, &mut affected, Mode::Accumulate)
    }

    /// The parity shards that change with the data shard `shard`: its own rack's, and every shard
    /// of the parity racks.
    ///
    /// # Errors
    /// [`Error::NoSuchShard`], or [`Error::Parameter`] if `shard` holds parity.
    pub fn parity_of(&self, shard: ShardId) -> Result<Vec<ShardId>> {
        self.data_index(shard)?;
        let shape = self.shape();
        Ok(shape
            .parity_ids()
            .filter(|&id| depends_on(shape, id, shard))
            .collect())
    }

    /// Brings the parity up to date when the bytes at `offset` of the data shard `shard` change
    /// from `old` to `new`. No other data shard is needed.
    ///
    /// `parity` is that range of each parity shard. Those not in [`parity_of`](Self::parity_of)
    /// are not touched, and may be empty. Only the first call for a shard allocates.
    ///
    /// # Errors
    /// As [`parity_of`](Self::parity_of) and [`encode`](Self::encode).
    pub fn update_at(
        &self,
        offset: u64,
        shard: ShardId,
        old: &[u8],
        new: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let mut all = Outputs::new();
        gather_mut(
            &mut all,
            "parity shards",
            self.shape().parity_shards(),
            parity,
        )?;
        self.accumulate((CHANGE, offset, shard), &[old, new], &mut all)
    }

    /// Zeroes `parity`, and starts to encode into it one data shard at a time.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn start_encode<'a>(&'a self, parity: &'a mut [impl AsMut<[u8]>]) -> Result<Encoding<'a>> {
        self.start_encode_at(0, parity)
    }

    /// [`start_encode`](Self::start_encode) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn start_encode_at<'a>(
        &'a self,
        offset: u64,
        parity: &'a mut [impl AsMut<[u8]>],
    ) -> Result<Encoding<'a>> {
        let mut all = Outputs::new();
        gather_mut(
            &mut all,
            "parity shards",
            self.shape().parity_shards(),
            parity,
        )?;
        self.inner.encoder.check_outputs(offset, &all)?;
        all.iter_mut().for_each(|buffer| buffer.fill(0));
        Ok(Encoding {
            code: self,
            offset,
            parity: all.into_vec(),
            added: vec![false; self.shape().data_shards()],
        })
    }
}

impl Encoding<'_> {
    /// Adds one data shard. After an error the encoding is as it was.
    ///
    /// # Errors
    /// [`Error::Repeated`] if the shard is already in, and the errors of [`Code::update_at`].
    pub fn add(&mut self, shard: ShardId, data: &[u8]) -> Result<()> {
        let index = self.code.data_index(shard)?;
        if self.added[index] {
            let what = "data shard";
            return Err(Error::Repeated { what, index });
        }
        Error::check_len("data shards", index, self.parity[0].len(), data.len())?;
        self.code
            .accumulate((ADD, self.offset, shard), &[data], &mut self.parity)?;
        self.added[index] = true;
        Ok(())
    }

    /// Confirms that every data shard is in.
    ///
    /// # Errors
    /// [`Error::Incomplete`] names the first that is not.
    pub fn finish(self) -> Result<()> {
        match self.added.iter().position(|&added| !added) {
            Some(index) => Err(Error::Incomplete {
                what: "data shard",
                index,
            }),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Encoding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoding")
            .field("offset", &self.offset)
            .field("added", &self.added)
            .finish_non_exhaustive()
    }
}
