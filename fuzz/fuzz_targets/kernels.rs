//! Every back end and model against a bit-by-bit reference, at any count, length and alignment.
#![no_main]

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use rackcode_fuzz::random;
use rackcode_kernels::network::{Arithmetic, Network, Sizes};
use rackcode_kernels::{Backend, ByteMap, Error, Mode, ProgramBuilder, WideField, WideMatrix};

#[derive(Arbitrary, Debug)]
struct Case {
    inputs: u8,
    outputs: u8,
    symbols: u16,
    skew: u8,
    accumulate: bool,
    seed: u64,
    work: Work,
}

#[derive(Arbitrary, Debug)]
enum Work {
    /// Sums over byte planes: for each, which sources it takes and how. An odd kind is a network.
    Planes {
        symbol_bytes: u8,
        sums: Vec<(u64, u8)>,
        picks: Vec<u8>,
    },
    /// A matrix over GF(2)[x] / (x^m + low).
    Wide {
        symbol_bytes: u8,
        low: Vec<u8>,
        kinds: Vec<u8>,
    },
}

type Buffers = Vec<Vec<u8>>;

enum Step {
    Sum(Vec<(usize, ByteMap)>),
    Network(Network, Vec<usize>, Vec<ByteMap>),
}

/// A network's arithmetic on single bytes.
struct Bytes<'a> {
    maps: &'a [ByteMap],
    sizes: Sizes,
    block: usize,
}

impl Arithmetic for Bytes<'_> {
    type Value = u8;
    type Operand = u8;

    fn xor(&mut self, left: u8, right: u8) -> u8 {
        left ^ right
    }

    fn operand(&mut self, value: u8) -> u8 {
        value
    }

    fn xor_operands(&mut self, left: u8, right: u8) -> u8 {
        left ^ right
    }

    fn product(&mut self, map: usize, byte: u8) -> u8 {
        let images = self.maps[self.sizes.place(self.block, map)].images();
        (0..8)
            .filter(|bit| byte >> bit & 1 == 1)
            .fold(0, |sum, bit| sum ^ images[bit])
    }
}

/// Adds the outputs of a network on some of `planes` to them.
fn add_network(planes: &mut Buffers, choice: u64, rng: &mut fastrand::Rng) -> Step {
    let network = Network::ALL[choice as usize % Network::ALL.len()];
    let sizes = network.sizes();
    let count = (0..=choice as usize >> 8 & 15)
        .rfind(|&count| sizes.takes(count))
        .unwrap_or(sizes.inputs);
    let sources = Vec::from_iter((0..count).map(|_| rng.usize(..planes.len())));
    let maps = (0..sizes.maps(count)).map(|_| ByteMap::from_images(rng.u64(..).to_le_bytes()));
    let (maps, mut outputs) = (Vec::from_iter(maps), vec![Vec::new(); sizes.values(count)]);
    let column = |at: usize| Vec::from_iter(sources.iter().map(|&source| planes[source][at]));
    for bytes in (0..planes[0].len()).map(column) {
        let mut with = Bytes {
            maps: &maps,
            sizes,
            block: 0,
        };
        let made = network.evaluate(&mut with, 0, &bytes, |with, block| with.block = block);
        outputs
            .iter_mut()
            .zip(made)
            .for_each(|(output, byte)| output.push(byte));
    }
    planes.extend(outputs);
    Step::Network(network, sources, maps)
}

impl Case {
    /// Runs `kernel` on skewed buffers that end where their allocations do.
    fn check(
        &self,
        (inputs, right): (&Buffers, &Buffers),
        kernel: impl Fn(&[&[u8]], &mut [&mut [u8]], Mode) -> Result<(), Error>,
    ) {
        let skew =
            |index: usize| (usize::from(self.skew) + index * usize::from(self.skew / 64)) % 64;
        let skewed =
            |(index, bytes): (usize, &Vec<u8>)| [&[0x5a; 64][..skew(index)], bytes].concat();
        let before: Buffers = right
            .iter()
            .map(|output| random(output.len(), !self.seed))
            .collect();
        let from: Buffers = inputs.iter().enumerate().map(skewed).collect();
        let mut to: Buffers = before.iter().enumerate().map(skewed).collect();
        let from: Vec<&[u8]> = from
            .iter()
            .enumerate()
            .map(|(at, all)| &all[skew(at)..])
            .collect();
        let windows = to
            .iter_mut()
            .enumerate()
            .map(|(at, all)| &mut all[skew(at)..]);
        let mode = if self.accumulate {
            Mode::Accumulate
        } else {
            Mode::Overwrite
        };
        kernel(&from, &mut Vec::from_iter(windows), mode).expect("a run");
        for (index, (right, before)) in right.iter().zip(&before).enumerate() {
            let old = |byte: &u8| if self.accumulate { *byte } else { 0 };
            let right = right
                .iter()
                .zip(before)
                .map(|(new, byte)| new ^ old(byte))
                .collect();
            assert!(to[index] == skewed((index, &right)), "output {index}");
        }
    }

    fn inputs(&self, count: usize, len: usize) -> Buffers {
        (0..count as u64)
            .map(|index| random(len, self.seed ^ index))
            .collect()
    }

    fn planes(&self, bytes: usize, sums: &[(u64, u8)], picks: &[u8]) {
        let (symbols, mut rng) = (
            // A few runs are longer than the longest span.
            usize::from(self.symbols) % if self.symbols > 64_000 { 4700 } else { 1100 },
            fastrand::Rng::with_seed(self.seed),
        );
        let inputs = self.inputs(1 + usize::from(self.inputs) % (40 / bytes), symbols * bytes);
        let plane =
            |input: &Vec<u8>, byte| input.iter().skip(byte).step_by(bytes).copied().collect();
        let planes = inputs
            .iter()
            .flat_map(|input| (0..bytes).map(move |byte| plane(input, byte)));
        let mut planes: Buffers = planes.collect();
        let mut program = Vec::new();
        for &(sources, kind) in sums.iter().take(40) {
            if kind % 2 == 1 {
                program.push(add_network(&mut planes, sources, &mut rng));
                continue;
            }
            let (mut sum, mut terms) = (vec![0; symbols], Vec::new());
            for source in (0..planes.len()).filter(|source| sources >> (source % 64) & 1 == 1) {
                let images: [u8; 8] = match rng.u8(..) < kind {
                    true => std::array::from_fn(|bit| 1 << bit),
                    false => rng.u64(..).to_le_bytes(),
                };
                map_into(&mut sum, images, &planes[source]);
                terms.push((source, ByteMap::from_images(images)));
            }
            planes.push(sum);
            program.push(Step::Sum(terms));
        }
        let count = (1 + usize::from(self.outputs) % (40 / bytes)) * bytes;
        let pick =
            |at: usize| planes.len() - 1 - picks.get(at).map_or(at, |&p| p.into()) % planes.len();
        let outputs: Vec<usize> = (0..count).map(pick).collect();
        let interleave = |picked: &[usize]| -> Vec<u8> {
            (0..symbols * bytes)
                .map(|at| planes[picked[at % bytes]][at / bytes])
                .collect()
        };
        let right: Buffers = outputs.chunks(bytes).map(interleave).collect();
        for backend in [Backend::available(), Backend::models()].concat() {
            let lacks = |step: &Step| matches!(step, Step::Network(network, ..) if !backend.costs().runs(network.sizes()));
            if program.iter().any(lacks) {
                continue;
            }
            let mut builder = ProgramBuilder::new(inputs.len(), bytes);
            for step in &program {
                match step {
                    Step::Sum(terms) => _ = builder.sum(terms),
                    Step::Network(network, sources, maps) => {
                        _ = builder.network(*network, sources, maps)
                    }
                }
            }
            let program = builder.build(&outputs, backend).expect("a program");
            self.check((&inputs, &right), |from, to, mode| {
                program.run(from, to, mode)
            });
        }
    }

    fn wide(&self, bytes: usize, low: &[u8], kinds: &[u8]) {
        let (symbols, low) = (
            usize::from(self.symbols) % (3 + 300 / bytes),
            &low[..low.len().min(bytes)],
        );
        let inputs = self.inputs(1 + usize::from(self.inputs % 4), symbols * bytes);
        let mut right = vec![vec![0; symbols * bytes]; 1 + usize::from(self.outputs % 3)];
        let words = |element: &[u8]| {
            let mut words = vec![0; bytes.div_ceil(8)];
            element
                .iter()
                .enumerate()
                .for_each(|(at, &b)| words[at / 8] |= u64::from(b) << (at % 8 * 8));
            words
        };
        let mut entries: Vec<u64> = Vec::new();
        for at in 0..right.len() * inputs.len() {
            let factor = match kinds.get(at) {
                Some(&small @ 0..=2) => vec![small],
                _ => random(bytes, self.seed.wrapping_add(at as u64)),
            };
            let sums = right[at / inputs.len()].chunks_mut(bytes);
            for (sum, symbol) in sums.zip(inputs[at % inputs.len()].chunks(bytes)) {
                multiply_into(sum, &factor, symbol, low);
            }
            entries.extend(words(&factor));
        }
        for backend in [Backend::detect().carryless_variants(), Backend::models()].concat() {
            let field = WideField::new(8 * bytes, &words(low), backend).expect("a ring");
            let matrix =
                WideMatrix::new(&field, inputs.len(), right.len(), &entries).expect("a matrix");
            self.check((&inputs, &right), |from, to, mode| {
                matrix.run(from, to, mode)
            });
        }
    }
}

fn map_into(sum: &mut [u8], images: [u8; 8], plane: &[u8]) {
    let mut table = vec![0];
    for image in images {
        table.extend(table.clone().iter().map(|low| low ^ image));
    }
    sum.iter_mut()
        .zip(plane)
        .for_each(|(sum, &byte)| *sum ^= table[usize::from(byte)]);
}

fn multiply_into(sum: &mut [u8], factor: &[u8], symbol: &[u8], low: &[u8]) {
    let add = |sum: &mut [u8], term: &[u8]| sum.iter_mut().zip(term).for_each(|(a, b)| *a ^= b);
    let mut shifted = symbol.to_vec();
    for bit in 0..8 * factor.len() {
        if factor[bit / 8] >> (bit % 8) & 1 == 1 {
            add(sum, &shifted);
        }
        let mut carry = 0;
        shifted
            .iter_mut()
            .for_each(|byte| (*byte, carry) = (*byte << 1 | carry, *byte >> 7));
        if carry == 1 {
            add(&mut shifted, low);
        }
    }
}

fuzz_target!(|case: Case| match &case.work {
    Work::Planes {
        symbol_bytes,
        sums,
        picks,
    } => {
        case.planes(
            [1, 1, 1, 2, 3, 4, 5, 15][usize::from(symbol_bytes % 8)],
            sums,
            picks,
        );
    }
    Work::Wide {
        symbol_bytes,
        low,
        kinds,
    } => case.wide(1 + usize::from(symbol_bytes % 140), low, kinds),
});
