//! Networks as plain sums, for symbols of more than a byte. Products of those cost so much that a
//! fused tile would add nothing to the saving in their number.

use rackcode_kernels::network::{Arithmetic, Network, Sizes};

use super::circuit::{Circuit, Form, Step, Value};
use crate::field::Element;

/// A network's operations, in order. Each is a sum of two earlier ones, or a product of one.
enum Node {
    Source(Value),
    Xor(usize, usize),
    Product(usize, usize),
}

struct Recorder {
    nodes: Vec<Node>,
    sizes: Sizes,
    /// The number of the current block.
    block: usize,
}

impl Recorder {
    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }
}

impl Arithmetic for Recorder {
    type Value = usize;
    type Operand = usize;

    fn xor(&mut self, left: usize, right: usize) -> usize {
        self.push(Node::Xor(left, right))
    }

    fn operand(&mut self, value: usize) -> usize {
        value
    }

    fn xor_operands(&mut self, left: usize, right: usize) -> usize {
        self.xor(left, right)
    }

    fn product(&mut self, map: usize, operand: usize) -> usize {
        self.push(Node::Product(self.sizes.place(self.block, map), operand))
    }
}

pub(super) fn unfused(circuit: &Circuit) -> Circuit {
    circuit.rewritten(|new, value, values| match &circuit.steps[value] {
        Step::Network(network, sources, factors) => {
            let sources = sources.iter().map(|&source| values[source]);
            (value..)
                .zip(sums(new, *network, sources, factors))
                .collect()
        }
        _ => Vec::new(),
    })
}

/// The outputs of `network`. What it only adds into one other value gets no sum of its own.
fn sums(
    circuit: &mut Circuit,
    network: Network,
    sources: impl Iterator<Item = Value>,
    factors: &[Element],
) -> Vec<Value> {
    let nodes = Vec::from_iter(
        std::iter::once(circuit.zero())
            .chain(sources)
            .map(Node::Source),
    );
    let sources = Vec::from_iter(1..nodes.len());
    let mut recorder = Recorder {
        nodes,
        sizes: network.sizes(),
        block: 0,
    };
    let outputs = network.evaluate(&mut recorder, 0, &sources, |with, block| with.block = block);

    let mut weights = vec![0; recorder.nodes.len()];
    for node in &recorder.nodes {
        match *node {
            Node::Source(_) => {}
            Node::Xor(left, right) => [left, right].iter().for_each(|&term| weights[term] += 1),
            Node::Product(_, operand) => weights[operand] += 2,
        }
    }
    outputs.iter().for_each(|&output| weights[output] += 2);
    let mut forms: Vec<Form> = Vec::new();
    for (node, weight) in recorder.nodes.iter().zip(weights) {
        let form = match *node {
            Node::Source(value) => vec![(value, Element::one())],
            Node::Xor(left, right) => [&forms[left][..], &forms[right]].concat(),
            Node::Product(factor, operand) => vec![(forms[operand][0].0, factors[factor].clone())],
        };
        forms.push(match weight {
            0 | 1 => form,
            _ => vec![(circuit.sum(form), Element::one())],
        });
    }
    outputs.iter().map(|&output| forms[output][0].0).collect()
}
