//! One data shard's share of the parity: the encoder's circuit, with the other data taken as zero.

use std::sync::{Arc, OnceLock};

use rackcode_trace::random::Random;

use crate::code::encode::Encoder;
use crate::engine::{
    Blueprint, Circuit, Content, Expanded, Operand, Port, Role, Sample, Signature, Task,
};
use crate::error::{Error, Result};
use crate::field::Element;
use crate::shape::{Shape, ShardId};

/// How the change to a data shard is given.
#[derive(Clone, Copy)]
pub(super) enum Change {
    /// As the shard's bytes, where there were zeros.
    FromZeros,
    OldAndNew,
}

/// For each data shard, what has been worked out so far.
pub(in crate::code) struct Updaters(Box<[OnceLock<Updater>]>);

pub(super) struct Updater {
    share: Share,
    /// What the tasks do with each parity shard.
    pub(super) roles: Arc<[Role]>,
    /// By [`Change`].
    tasks: [OnceLock<Task>; 2],
}

#[derive(Clone)]
struct Share {
    encoder: Arc<Encoder>,
    /// The data shard's place among them.
    index: usize,
    /// The places among the parity of the shards that depend on it, ascending.
    affected: Arc<[usize]>,
}

impl Updaters {
    pub(in crate::code) fn new(shape: Shape) -> Self {
        Self((0..shape.data_shards()).map(|_| OnceLock::new()).collect())
    }

    /// The updater of data shard number `index`.
    #[inline]
    pub(super) fn get(&self, encoder: &Arc<Encoder>, index: usize) -> Result<&Updater> {
        self.0[index]
            .get()
            .map_or_else(|| self.make(encoder, index), Ok)
    }

    #[cold]
    fn make(&self, encoder: &Arc<Encoder>, index: usize) -> Result<&Updater> {
        // A single factor may be zero in one layer and not in the next. A whole rack's cannot, or
        // some codeword would be lighter than the distance.
        let parity = &encoder.decoding.lost;
        let factors = factors(encoder, index, 0)?;
        let mut is_reached = vec![false; encoder.construction.shape.racks()];
        for (port, terms) in factors {
            is_reached[parity[port.buffer].rack] |= !terms.is_empty();
        }
        let share = Share {
            encoder: Arc::clone(encoder),
            index,
            affected: (0..parity.len())
                .filter(|&at| is_reached[parity[at].rack])
                .collect(),
        };
        let roles = Role::list(parity.len(), [], share.affected.iter().copied());
        let tasks = Default::default();
        Ok(self.0[index].get_or_init(|| Updater {
            share,
            roles,
            tasks,
        }))
    }
}

/// Each parity output of `group`, in terms of the cells of data shard number `index`.
fn factors(encoder: &Encoder, index: usize, group: usize) -> Result<Expanded> {
    let mut circuit = encoder.decoding.circuit(&encoder.construction, group)?;
    circuit.restrict(index..index + 1);
    circuit.expanded(encoder.construction.field())
}

impl Updater {
    pub(super) fn affected(&self) -> &[usize] {
        &self.share.affected
    }

    /// The task that makes what `change` adds to the [`affected`](Self::affected) parity.
    #[inline]
    pub(super) fn task(&self, change: Change) -> Result<&Task> {
        self.tasks[change as usize]
            .get()
            .map_or_else(|| self.compile(change), Ok)
    }

    #[cold]
    fn compile(&self, change: Change) -> Result<&Task> {
        let (slot, encoder) = (&self.tasks[change as usize], &self.share.encoder);
        let inputs = match change {
            Change::FromZeros => vec![Content::Shard(self.share.shard())],
            Change::OldAndNew => vec![Content::Old, Content::New],
        };
        let parity = |&at: &usize| {
            Operand::new(
                "parity shards",
                at,
                Content::Shard(encoder.decoding.lost[at]),
            )
        };
        let blueprint = Addend {
            share: self.share.clone(),
            inputs: inputs.len(),
        };
        let signature = Signature {
            inputs: (0..)
                .zip(inputs)
                .map(|(at, input)| Operand::new("data", at, input))
                .collect(),
            outputs: self.affected().iter().map(parity).collect(),
        };
        let code = &encoder.construction;
        let task = Task::compile_one(
            &code.target,
            &code.layout,
            &encoder.budget,
            signature,
            blueprint,
        )?;
        Ok(slot.get_or_init(|| task))
    }
}

impl Share {
    fn shard(&self) -> ShardId {
        self.encoder.decoding.reads[self.index]
    }
}

/// A share, from `inputs` buffers whose sum is the change to its shard.
struct Addend {
    share: Share,
    inputs: usize,
}

impl Blueprint for Addend {
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>> {
        let (share, mut circuit) = (&self.share, Circuit::default());
        let mut changes = Vec::new();
        for cell in 0..share.encoder.construction.layout.cells() {
            let input = |buffer| (circuit.input(Port::new(buffer, cell)), Element::one());
            let form = (0..self.inputs).map(input).collect();
            changes.push(circuit.sum(form));
        }
        for (port, terms) in factors(&share.encoder, share.index, group)? {
            if let Ok(buffer) = share.affected.binary_search(&port.buffer) {
                let terms = terms
                    .into_iter()
                    .map(|(from, factor)| (changes[from.index], factor));
                let value = circuit.sum(terms.collect());
                circuit.output(Port::new(buffer, port.index), value);
            }
        }
        Ok(vec![circuit])
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        let (encoder, shard) = (&self.share.encoder, self.share.shard());
        let units = encoder.construction.layout.cell_units(group);
        let mut sample = encoder.sample_of(units, |id| id == shard)?;
        for (at, &id) in encoder.decoding.lost.iter().enumerate() {
            let is_left_out = self.share.affected.binary_search(&at).is_err();
            if is_left_out
                && sample
                    .get(Content::Shard(id))?
                    .iter()
                    .any(|&byte| byte != 0)
            {
                let reason = format!("an update of shard {shard} would leave {id} stale");
                return Err(Error::self_check(reason));
            }
        }
        let change = sample.get(Content::Shard(shard))?;
        let mut old = vec![0; change.len()];
        Random::new(u64::MAX).fill(&mut old);
        let new = old
            .iter()
            .zip(change)
            .map(|(old, change)| old ^ change)
            .collect();
        sample.insert(Content::Old, old);
        sample.insert(Content::New, new);
        Ok(sample)
    }
}
