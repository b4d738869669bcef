//! The paper's Construction 2, written for reading. It shares no code with the library.

use rackcode::Code;

/// A polynomial over GF(2), in little-endian words.
pub type Bits = Vec<u64>;

pub struct Gf {
    degree: usize,
    modulus: Bits,
}

fn xor(a: &Bits, b: &Bits) -> Bits {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}

fn bit(a: &Bits, at: usize) -> bool {
    a[at / 64] >> (at % 64) & 1 == 1
}

impl Gf {
    pub fn of(code: &Code) -> Self {
        Self {
            degree: code.field().degree(),
            modulus: code.field().modulus().words().to_vec(),
        }
    }

    pub fn read(&self, bytes: &[u8]) -> Bits {
        let mut words = vec![0; self.modulus.len()];
        for (at, &byte) in bytes.iter().enumerate() {
            words[at / 8] |= u64::from(byte) << (at % 8 * 8);
        }
        words
    }

    pub fn mul(&self, a: &Bits, b: &Bits) -> Bits {
        let mut product = self.read(&[]);
        for at in (0..self.degree).rev() {
            let mut carry = 0;
            for word in &mut product {
                (*word, carry) = (*word << 1 | carry, *word >> 63);
            }
            for (term, wanted) in [(&self.modulus, bit(&product, self.degree)), (a, bit(b, at))] {
                if wanted {
                    product
                        .iter_mut()
                        .zip(term)
                        .for_each(|(sum, term)| *sum ^= term);
                }
            }
        }
        product
    }

    /// The values at `points` of x^j·h(x)^i for j < r and i < K, which span the code. Up to a
    /// constant, h is the polynomial that vanishes on the first rack.
    pub fn generator(
        &self,
        points: &[Vec<Bits>],
        data_racks: usize,
        rows: usize,
    ) -> Vec<Vec<Bits>> {
        let one = self.read(&[1]);
        let column = |x: &Bits| {
            let h = points[0]
                .iter()
                .fold(one.clone(), |h, root| self.mul(&h, &xor(x, root)));
            let mut column = vec![one.clone()];
            for at in 1..data_racks * rows {
                column.push(match at % rows {
                    0 => self.mul(&column[at - rows], &h),
                    _ => self.mul(&column[at - 1], x),
                });
            }
            column
        };
        points.iter().flatten().map(column).collect()
    }

    /// Gaussian elimination without division.
    pub fn rank(&self, mut rows: Vec<Vec<Bits>>) -> usize {
        let (zero, mut rank) = (self.read(&[]), 0);
        while let Some(pivot) = rows.pop() {
            let Some(at) = pivot.iter().position(|entry| *entry != zero) else {
                continue;
            };
            rank += 1;
            for row in rows.iter_mut().filter(|row| row[at] != zero) {
                let factor = row[at].clone();
                for (entry, other) in row.iter_mut().zip(&pivot) {
                    *entry = xor(&self.mul(entry, &pivot[at]), &self.mul(other, &factor));
                }
            }
        }
        rank
    }
}

/// For each shard, its symbol of `layer` as a function of the message.
pub fn generator(code: &Code, layer: usize) -> Vec<Vec<Bits>> {
    let (gf, shape) = (Gf::of(code), code.shape());
    let rack = |points: &Vec<rackcode::field::Element>| {
        points
            .iter()
            .map(|point| gf.read(&point.to_le_bytes(code.granularity())))
            .collect()
    };
    let points: Vec<Vec<Bits>> = code.points(layer).unwrap().iter().map(rack).collect();
    gf.generator(&points, shape.data_racks(), shape.rows())
}

/// Whether the shards' symbols at each of `offsets`, all in one layer, are codewords.
pub fn are_codewords(code: &Code, shards: &[Vec<u8>], offsets: &[usize]) -> bool {
    let gf = Gf::of(code);
    let mut rows = generator(code, offsets[0] / code.layer_bytes() % code.layers());
    for (row, shard) in rows.iter_mut().zip(shards) {
        row.extend(
            offsets
                .iter()
                .map(|&at| gf.read(&shard[at..at + code.granularity()])),
        );
    }
    gf.rank(rows) == code.shape().data_shards()
}
