//! `aggregate` for any recoverable loss of a coupled code.
//!
//! The lost rows are linear in what a decoder reads. Each helper sends its share of them, or the shards
//! that the decoder reads from it if those are no more.

use crate::code::Decoding;
use crate::engine::{Circuit, Port, Sends, Value};
use crate::error::{Error, Result};
use crate::repair::lift::{Design, RowScheme, Sender, Wiring};
use crate::repair::recipe::{Recipe, Variant};
use crate::repair::request::Request;
use crate::shape::ShardId;

struct Shares {
    decoding: Decoding,
    /// Each helper's rack, and whether it sends its shards as they are.
    helpers: Vec<(usize, bool)>,
}

/// Recipes name the complete racks that the decoder may read. Survivors can stand in for some of the K.
pub(super) fn propose(request: &Request) -> Result<Vec<Recipe>> {
    let (shape, most) = (
        request.shape,
        request.most_helpers().min(request.shape.data_racks()),
    );
    let loss = |count: usize| request.loss.rows_from(&request.helpers(count));
    let mut counts = Vec::from_iter(
        (0..=most)
            .rev()
            .take_while(|&count| loss(count).missing_after_local() < shape.distance()),
    );
    if counts.is_empty() {
        match Decoding::new(request.construction(), loss(most)) {
            Ok(_) => counts.push(most),
            // Only the limit on helpers may be to blame.
            Err(Error::Unrecoverable { .. }) => {
                drop(Decoding::new(request.construction(), request.loss.clone())?)
            }
            Err(error) => return Err(error),
        }
    }
    let recipe = |count| Recipe::new(Variant::AggregateShares, request.helpers(count), Vec::new());
    Ok(counts.into_iter().map(recipe).collect())
}

pub(super) fn design(request: &Request, complete: &[usize]) -> Result<Design> {
    let code = request.construction();
    let decoding = Decoding::new(code, request.loss.rows_from(complete))?;
    let (mut senders, mut survivors, mut helpers) = (Vec::new(), Vec::new(), Vec::new());
    for reads in decoding.reads.chunk_by(|a, b| a.rack == b.rack) {
        let (rack, sent) = (reads[0].rack, reads.len().min(decoding.lost.len()));
        if request.targets.contains(&rack) {
            survivors.extend(reads);
            continue;
        }
        helpers.push((rack, sent == reads.len()));
        senders.push(Sender {
            rack,
            reads: reads.to_vec(),
            cells: None,
            sends: Sends::Each((sent * code.layers()) as u64),
        });
    }
    let scheme = Shares { decoding, helpers };
    Ok(Design::new(
        request,
        code.layout.clone(),
        senders,
        survivors,
        scheme,
    ))
}

impl RowScheme for Shares {
    fn wire(&self, request: &Request, _group: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let (code, reads) = (request.construction(), &self.decoding.reads);
        let (decoder, layers) = (self.decoding.cheapest(code, 0)?, code.layers());
        // What the rebuilder has of each cell that the decoder reads, and of each that it writes.
        let mut inputs: Vec<Option<Value>> = vec![None; reads.len() * layers];
        let mut sums: Vec<Vec<Value>> = vec![Vec::new(); self.decoding.lost.len() * layers];
        let place = |port: Port| port.buffer * layers + port.index;
        let cells_of = |rack: usize| {
            let own = reads
                .iter()
                .enumerate()
                .filter(move |read| read.1.rack == rack);
            own.flat_map(|(buffer, shard)| {
                (0..layers).map(move |cell| (Port::new(buffer, cell), shard.node))
            })
        };
        for (helper, &(rack, is_raw)) in self.helpers.iter().enumerate() {
            if is_raw {
                for (port, node) in cells_of(rack) {
                    let side = &mut wiring.helpers[helper];
                    let value = side.cells[port.index].node(&mut side.circuit, node);
                    inputs[place(port)] = Some(wiring.send(helper, value));
                }
                continue;
            }
            let side = &mut wiring.helpers[helper];
            let own = |circuit: &mut Circuit, port: Port| match reads[port.buffer] {
                ShardId { rack: from, node } if from == rack => {
                    side.cells[port.index].node(circuit, node)
                }
                _ => circuit.zero(),
            };
            for (port, value) in side.circuit.splice(&decoder, own) {
                sums[place(port)].push(wiring.send(helper, value));
            }
        }
        for (port, node) in request.targets.iter().flat_map(|&rack| cells_of(rack)) {
            inputs[place(port)] = wiring.racks[reads[port.buffer].rack][port.index].known(node);
        }
        let own = |circuit: &mut Circuit, port: Port| {
            inputs[place(port)].unwrap_or_else(|| circuit.zero())
        };
        for (port, value) in wiring.circuit.splice(&decoder, own) {
            let shard = self.decoding.lost[port.buffer];
            let sum = wiring
                .circuit
                .xor(sums[place(port)].iter().copied().chain([value]));
            wiring.racks[shard.rack][port.index].learn(shard.node, sum);
        }
        Ok(())
    }
}
