//! A coupled code's generator, straight from its definition. It shares no code with the library.

use std::sync::LazyLock;

use rackcode::Code;

static PRODUCTS: LazyLock<Vec<[u8; 256]>> = LazyLock::new(|| {
    let product = |a: u8, b: u8| {
        (0..8).rev().fold(0, |sum: u8, bit| {
            (sum << 1) ^ ((sum >> 7) * 0x1d) ^ ((b >> bit & 1) * a)
        })
    };
    (0..=255)
        .map(|a| std::array::from_fn(|b| product(a, b as u8)))
        .collect()
});

fn mul(a: u8, b: u8) -> u8 {
    PRODUCTS[usize::from(a)][usize::from(b)]
}

fn inverse(a: u8) -> u8 {
    (1..=255).find(|&b| mul(a, b) == 1).unwrap()
}

fn rank(mut rows: Vec<Vec<u8>>) -> usize {
    let mut rank = 0;
    while let Some(pivot) = rows.pop() {
        let Some(at) = pivot.iter().position(|&entry| entry != 0) else {
            continue;
        };
        rank += 1;
        let scale = inverse(pivot[at]);
        for row in rows.iter_mut().filter(|row| row[at] != 0) {
            let times = &PRODUCTS[usize::from(mul(row[at], scale))];
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(entry, &other)| *entry ^= times[usize::from(other)]);
        }
    }
    rank
}

pub struct Generator {
    /// By shard, phantoms last, and then by the number that a layer's digits spell: that symbol as a
    /// function of the messages of all the layers.
    cells: Vec<Vec<Vec<u8>>>,
    shards: usize,
}

impl Generator {
    /// Reads the points and the couplings from the descriptor, as `docs/format.md` lays it out.
    pub fn of(code: &Code) -> Self {
        let (shape, bytes) = (code.shape(), code.descriptor().to_bytes());
        let (size, rows, layers) = (shape.rack_size(), shape.rows(), 1 << bytes[16]);
        let (couplings, rest) = bytes[20..bytes.len() - 8]
            .split_at(5 * usize::from(bytes[18]) + 256 * 5 * usize::from(bytes[19]));
        let racks = (rest.len() - 1) / (1 + 2 * size);
        let dimension = shape.data_shards() + (racks - shape.racks()) * rows;
        let mut cells = Vec::new();
        for fibre in rest[1..].chunks(1 + size).take(racks) {
            for &x in &fibre[1..] {
                let h = rest[2..2 + size].iter().fold(1, |h, root| mul(h, x ^ root));
                let others = fibre[1..].iter().filter(|&&other| other != x);
                let mut monomials =
                    vec![inverse(others.fold(1, |gaps, other| mul(gaps, x ^ other)))];
                for at in 1..dimension {
                    monomials.push(match at % rows {
                        0 => mul(monomials[at - rows], h),
                        _ => mul(monomials[at - 1], x),
                    });
                }
                let in_layer = |layer: usize| {
                    let mut row = vec![0; layers * dimension];
                    row[layer * dimension..][..dimension].copy_from_slice(&monomials);
                    row
                };
                cells.push(Vec::from_iter((0..layers).map(in_layer)));
            }
        }
        let sum = |a: &Vec<u8>, b: &Vec<u8>| Vec::from_iter(a.iter().zip(b).map(|(a, b)| a ^ b));
        for coupling in couplings.chunks(5) {
            for node in 0..size {
                let [a, b] = [1, 3].map(|at| usize::from(coupling[at]) * size + node);
                let (old_a, old_b) = (cells[a].clone(), cells[b].clone());
                for u0 in (0..layers).filter(|layer| layer >> coupling[0] & 1 == 0) {
                    let u1 = u0 | 1 << coupling[0];
                    (cells[a][u0], cells[a][u1]) = (sum(&old_a[u0], &old_a[u1]), old_b[u0].clone());
                    (cells[b][u0], cells[b][u1]) = (old_a[u1].clone(), sum(&old_b[u0], &old_b[u1]));
                }
            }
        }
        Self {
            cells,
            shards: shape.total_shards(),
        }
    }

    fn rank_without(&self, gone: &[usize]) -> usize {
        let kept = (0..self.cells.len()).filter(|at| !gone.contains(at));
        rank(kept.flat_map(|at| self.cells[at].clone()).collect())
    }

    /// Whether the shards at `lost` follow from the rest, less those at `unavailable`.
    pub fn recovers(&self, lost: &[usize], unavailable: &[usize]) -> bool {
        let wanted = match unavailable {
            [] => self.cells[0][0].len(),
            _ => self.rank_without(unavailable),
        };
        self.rank_without(&[lost, unavailable].concat()) == wanted
    }

    /// Whether each byte of the first round of `shards` is in a codeword whose phantoms are zero.
    pub fn holds(&self, shards: &[Vec<u8>], unit: usize) -> bool {
        let mut rows = Vec::new();
        for (at, layers) in self.cells.iter().enumerate() {
            for position in 0..layers.len() {
                let stored = match at < self.shards {
                    true => &shards[at][position * unit..][..unit],
                    false => &vec![0; unit],
                };
                rows.push([&layers[position ^ position >> 1], stored].concat());
            }
        }
        rank(rows) == self.cells[0][0].len()
    }
}
