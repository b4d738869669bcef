//! The lift from rows to racks (the paper's Theorem 4 and Lemma 4), shared by every scheme.
//!
//! It gives a scheme each helper's polynomial and the damaged racks' survivors. The scheme sends
//! values across and teaches each damaged rack its lost rows. The other lost shards follow inside
//! their racks.

use std::collections::BTreeSet;

use super::request::Request;
use crate::code::Rack;
use crate::code::coupled::Slice;
use crate::engine::{Circuit, Layout, Operand, Port, Sends, Signature, Value};
use crate::error::{Error, Result};
use crate::field::Element;
use crate::shape::ShardId;

/// The algebra of a scheme.
pub(super) trait RowScheme: Send + Sync {
    /// Wires one group of the layout.
    fn wire(&self, request: &Request, group: usize, wiring: &mut Wiring<'_>) -> Result<()>;
}

/// One helper's part.
pub(super) struct Sender {
    pub(super) rack: usize,
    pub(super) reads: Vec<ShardId>,
    /// The cells of each group that it reads, ascending, unless that is all of them.
    pub(super) cells: Option<Vec<usize>>,
    pub(super) sends: Sends,
}

impl Sender {
    /// A complete rack, which reads r shards.
    pub(super) fn complete(request: &Request, rack: usize, sends: Sends) -> Self {
        Self {
            rack,
            reads: request.loss.useful(rack).collect(),
            cells: None,
            sends,
        }
    }
}

/// A repair in enough detail to cost it, and to compile it.
pub(super) struct Design {
    pub(super) layout: Layout,
    pub(super) senders: Vec<Sender>,
    /// What the rebuilder reads.
    pub(super) survivors: Vec<ShardId>,
    pub(super) lost: Vec<ShardId>,
    /// How each damaged rack follows from the cells that the helpers read, if they read only some.
    pub(super) slices: Vec<Slice>,
    scheme: Box<dyn RowScheme>,
}

/// A helper's circuit, and its rack in each cell.
pub(super) struct Side<'a> {
    pub(super) circuit: Circuit,
    pub(super) cells: Vec<Rack<'a>>,
    /// By cell, the values that are its polynomial at some point, times a factor.
    pub(super) rows: Vec<Vec<(Value, Element)>>,
    sent: usize,
}

/// The circuits of one group while a scheme writes them.
pub(super) struct Wiring<'a> {
    /// The layer of each cell. It may count on past the last.
    pub(super) layers: Vec<usize>,
    pub(super) helpers: Vec<Side<'a>>,
    /// The rebuilder's circuit.
    pub(super) circuit: Circuit,
    /// By rack and cell, what the rebuilder knows. Racks without wanted shards have no cells.
    pub(super) racks: Vec<Vec<Rack<'a>>>,
}

impl Wiring<'_> {
    /// Puts a helper's `value` in the next slot of its message, and returns it as the rebuilder
    /// sees it.
    pub(super) fn send(&mut self, helper: usize, value: Value) -> Value {
        let side = &mut self.helpers[helper];
        side.circuit.output(Port::new(0, side.sent), value);
        side.sent += 1;
        self.circuit.input(Port::new(helper, side.sent - 1))
    }
}

impl Design {
    /// `survivors` are those that the scheme itself reads.
    pub(super) fn new(
        request: &Request,
        layout: Layout,
        senders: Vec<Sender>,
        survivors: impl IntoIterator<Item = ShardId>,
        scheme: impl RowScheme + 'static,
    ) -> Self {
        let survivors: BTreeSet<ShardId> = request.loss.local_reads().chain(survivors).collect();
        Self {
            layout,
            senders,
            survivors: survivors.into_iter().collect(),
            lost: request.loss.lost(),
            slices: Vec::new(),
            scheme: Box::new(scheme),
        }
    }

    /// Each helper's circuit, then the rebuilder's, whose inputs are the messages and then the
    /// survivors.
    pub(super) fn circuits(&self, request: &Request, group: usize) -> Result<Vec<Circuit>> {
        let layers: Vec<usize> = self.layout.cell_units(group).collect();
        let cells = |rack: usize| -> Vec<Rack<'_>> {
            layers
                .iter()
                .map(|&layer| request.construction().rack(layer, rack))
                .collect()
        };
        let read = |circuit: &mut Circuit, cells: &mut [Rack<'_>], buffer: usize, node: usize| {
            for (cell, rack) in cells.iter_mut().enumerate() {
                rack.learn(node, circuit.input(Port::new(buffer, cell)));
            }
        };
        let side = |sender: &Sender| {
            let (mut circuit, mut cells) = (Circuit::default(), cells(sender.rack));
            for (buffer, shard) in sender.reads.iter().enumerate() {
                read(&mut circuit, &mut cells, buffer, shard.node);
            }
            Side {
                circuit,
                rows: vec![Vec::new(); cells.len()],
                cells,
                sent: 0,
            }
        };
        let damaged = |rack: usize| match request.loss.wanted(rack) {
            [] => Vec::new(),
            _ => cells(rack),
        };
        let mut wiring = Wiring {
            helpers: self.senders.iter().map(side).collect(),
            circuit: Circuit::default(),
            racks: (0..request.shape.racks()).map(damaged).collect(),
            layers: layers.clone(),
        };
        for (buffer, shard) in (self.senders.len()..).zip(&self.survivors) {
            read(
                &mut wiring.circuit,
                &mut wiring.racks[shard.rack],
                buffer,
                shard.node,
            );
        }

        self.scheme.wire(request, group, &mut wiring)?;

        for (buffer, shard) in self.lost.iter().enumerate() {
            for (cell, rack) in wiring.racks[shard.rack].iter().enumerate() {
                let value = rack.node(&mut wiring.circuit, shard.node);
                wiring.circuit.output(Port::new(buffer, cell), value);
            }
        }
        let mut sides = wiring.helpers.iter().zip(&self.senders);
        if !sides.all(|(side, sender)| side.sent == sender.sends.of(group)) {
            return Err(Error::self_check("a message is not of its planned length"));
        }
        let helpers = wiring.helpers.into_iter().map(|mut side| {
            for (rack, rows) in side.cells.iter().zip(side.rows) {
                side.circuit.hint(rack.sources(), rows);
            }
            side.circuit
        });
        Ok(helpers.chain([wiring.circuit]).collect())
    }

    /// The buffers of each helper, then those of the rebuilder.
    pub(super) fn signatures(&self) -> Vec<Signature> {
        let message = |index, sender: &Sender| Operand::message(index, sender.rack, &sender.sends);
        let helper = |sender: &Sender| Signature {
            inputs: Operand::shards("helper's shards", &sender.reads),
            outputs: vec![message(0, sender)],
        };
        let messages = (0..)
            .zip(&self.senders)
            .map(|(at, sender)| message(at, sender));
        let rebuilder = Signature {
            inputs: messages
                .chain(Operand::shards("survivors", &self.survivors))
                .collect(),
            outputs: Operand::shards("lost shards", &self.lost),
        };
        self.senders.iter().map(helper).chain([rebuilder]).collect()
    }
}
