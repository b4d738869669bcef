//! Slow arithmetic, a bit at a time, that shares nothing with the crate.

use fastrand::Rng;

pub const IDENTITY: [u8; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

fn random_bytes(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}

pub fn random_buffers(rng: &mut Rng, count: usize, len: usize) -> Vec<Vec<u8>> {
    (0..count).map(|_| random_bytes(rng, len)).collect()
}

/// A polynomial of degree below `bits`, in as many words as an element of that many bits has.
pub fn random_element(rng: &mut Rng, bits: usize) -> Vec<u64> {
    let mut words: Vec<u64> = (0..bits.div_ceil(64)).map(|_| rng.u64(..)).collect();
    *words.last_mut().unwrap() >>= bits.wrapping_neg() % 64;
    words
}

/// The byte map with these images of the bits.
pub fn map_byte(images: [u8; 8], byte: u8) -> u8 {
    (0..8)
        .filter(|bit| byte >> bit & 1 == 1)
        .fold(0, |sum, bit| sum ^ images[bit])
}

pub fn xor_into<T: Copy + std::ops::BitXorAssign>(sum: &mut [T], term: &[T]) {
    sum.iter_mut()
        .zip(term)
        .for_each(|(sum, &term)| *sum ^= term);
}

/// Polynomials modulo `x^degree + low`.
pub struct Ring {
    pub degree: usize,
    pub low: Vec<u64>,
}

impl Ring {
    /// Horner's rule: double, reduce, add.
    pub fn mul(&self, left: &[u64], right: &[u64]) -> Vec<u64> {
        let bit = |words: &[u64], index: usize| words[index / 64] >> (index % 64) & 1 == 1;
        let mut product = vec![0_u64; self.degree / 64 + 1];
        for index in (0..self.degree).rev() {
            let mut carry = 0;
            for word in &mut product {
                (*word, carry) = (*word << 1 | carry, *word >> 63);
            }
            if bit(&product, self.degree) {
                product[self.degree / 64] ^= 1 << (self.degree % 64);
                xor_into(&mut product, &self.low);
            }
            if bit(right, index) {
                xor_into(&mut product, left);
            }
        }
        product.truncate(self.degree.div_ceil(64));
        product
    }

    /// Adds `constant · input` to `output`, symbol by symbol.
    pub fn mul_add(&self, constant: &[u64], input: &[u8], output: &mut [u8]) {
        let size = self.degree / 8;
        for (symbol, sum) in input.chunks(size).zip(output.chunks_mut(size)) {
            let word = |bytes: &[u8]| {
                bytes
                    .iter()
                    .rev()
                    .fold(0, |word, &byte| word << 8 | u64::from(byte))
            };
            let product = self.mul(constant, &symbol.chunks(8).map(word).collect::<Vec<_>>());
            xor_into(
                sum,
                &product
                    .iter()
                    .flat_map(|word| word.to_le_bytes())
                    .collect::<Vec<_>>(),
            );
        }
    }
}

/// A program as the builder is given it.
pub struct Sums {
    pub inputs: usize,
    pub symbol_bytes: usize,
    pub sums: Vec<Vec<(usize, [u8; 8])>>,
    pub outputs: Vec<usize>,
    /// Networks that the builder is given in place of some of the sums, which say what they mean.
    pub fused: Vec<Fused>,
}

pub struct Fused {
    /// The place among the sums of its first output.
    pub first: usize,
    pub network: rackcode_kernels::network::Network,
    pub sources: Vec<usize>,
    pub maps: Vec<[u8; 8]>,
}

impl Sums {
    /// Whether `backend` has a kernel for each of its networks.
    pub fn runs_on(&self, backend: rackcode_kernels::Backend) -> bool {
        self.fused
            .iter()
            .all(|fused| backend.costs().runs(fused.network.sizes()))
    }

    /// Evaluates every value, one whole plane after another.
    pub fn evaluate(&self, inputs: &[impl AsRef<[u8]>], len: usize) -> Vec<Vec<u8>> {
        let size = self.symbol_bytes;
        let plane = |index: usize| {
            inputs[index / size]
                .as_ref()
                .iter()
                .skip(index % size)
                .step_by(size)
        };
        let mut values: Vec<Vec<u8>> = (0..self.inputs * size)
            .map(|index| plane(index).copied().collect())
            .collect();
        for terms in &self.sums {
            let byte = |at: usize| {
                terms.iter().fold(0, |sum, &(value, images)| {
                    sum ^ map_byte(images, values[value][at])
                })
            };
            values.push((0..len / size).map(byte).collect());
        }
        let buffer = |planes: &[usize]| {
            (0..len)
                .map(|at| values[planes[at % size]][at / size])
                .collect()
        };
        self.outputs.chunks(size).map(buffer).collect()
    }
}
