//! Linear algebra at every helper at once: a polynomial's values, one byte lane a helper.
//!
//! Replacing one polynomial of a scheme is a decoding problem. A helper needs no extra bit for the
//! newcomer if its value lies in the span of the others' values there. So reduce the old
//! polynomial and every permitted change modulo those spans, lane by lane, and look for the
//! combination with the fewest nonzero lanes. That is done by information sets: force random lanes
//! to zero until few changes are free, and try all combinations of those.

use crate::random::Random;

/// The most changes that a `Decoder` combines: one bit of a word for each.
pub(crate) const MAX_CHANGES: usize = 64;
/// The changes whose combinations are all tried.
const FREE_CHANGES: usize = 8;
/// Changes are processed in blocks of this many, which the compiler vectorizes.
const BLOCK: usize = 8;

const LOW_BITS: u64 = 0x0101_0101_0101_0101;
const HIGH_BITS: u64 = LOW_BITS << 7;

/// One byte for each of up to 8·`WORDS` helpers.
pub(crate) type Lanes<const WORDS: usize> = [u64; WORDS];

pub(crate) fn pack<const WORDS: usize>(bytes: impl Iterator<Item = u8>) -> Lanes<WORDS> {
    let mut lanes = [0; WORDS];
    for (lane, byte) in bytes.enumerate() {
        lanes[lane / 8] |= u64::from(byte) << (lane % 8 * 8);
    }
    lanes
}

pub(crate) fn byte_at(lanes: &[u64], lane: usize) -> u8 {
    (lanes[lane / 8] >> (lane % 8 * 8)) as u8
}

#[inline(always)]
pub(crate) fn add<const WORDS: usize>(sum: &mut Lanes<WORDS>, term: &Lanes<WORDS>) {
    for word in 0..WORDS {
        sum[word] ^= term[word];
    }
}

/// The top bit of each byte that is not zero.
#[inline(always)]
fn nonzero(word: u64) -> u64 {
    ((word & !HIGH_BITS).wrapping_add(!HIGH_BITS) | word) & HIGH_BITS
}

/// The number of nonzero lanes.
#[inline(always)]
pub(crate) fn weight(lanes: &[u64]) -> usize {
    lanes
        .iter()
        .map(|&word| nonzero(word).count_ones() as usize)
        .sum()
}

/// The lowest set bit of each byte.
#[inline(always)]
fn lowest_bits(word: u64) -> u64 {
    word & !(word | HIGH_BITS).wrapping_sub(LOW_BITS)
        | word & HIGH_BITS & !nonzero(word & !HIGH_BITS)
}

/// Adds `row` to `word` in the lanes where `word` has the bit `pivots`.
#[inline(always)]
fn eliminate(word: u64, row: u64, pivots: u64) -> u64 {
    let hits = (word & pivots).wrapping_add(!HIGH_BITS) & HIGH_BITS;
    word ^ row & (hits | hits.wrapping_sub(hits >> 7))
}

/// Brings `rows` to echelon form in every lane, using only the first `kept` as pivots. The weights
/// of those rows then add up to the sum of the lanes' ranks.
#[inline(always)]
pub(crate) fn echelon<const WORDS: usize>(rows: &mut [Lanes<WORDS>; 8], kept: usize) {
    for index in 0..kept {
        let row = rows[index];
        let pivots = row.map(lowest_bits);
        for later in &mut rows[index + 1..] {
            for word in 0..WORDS {
                later[word] = eliminate(later[word], row[word], pivots[word]);
            }
        }
    }
}

/// Searches the combinations of a fixed list of changes.
pub(crate) struct Decoder<const WORDS: usize> {
    /// Word by word, so that one operation runs along the changes. They take up to 16 KiB, which
    /// is too much for a small stack.
    changes: Box<[[u64; MAX_CHANGES]; WORDS]>,
    residues: Box<[[u64; MAX_CHANGES]; WORDS]>,
    /// The changes that make up each residue.
    recipes: [u64; MAX_CHANGES],
    count: usize,
    lane_order: Vec<usize>,
}

impl<const WORDS: usize> Decoder<WORDS> {
    /// Takes from 4 to `MAX_CHANGES` changes.
    pub(crate) fn new(changes: &[Lanes<WORDS>], helpers: usize) -> Self {
        let mut columns = Box::new([[0; MAX_CHANGES]; WORDS]);
        for (index, change) in changes.iter().enumerate() {
            for (column, &word) in columns.iter_mut().zip(change) {
                column[index] = word;
            }
        }
        Self {
            changes: columns,
            residues: Box::new([[0; MAX_CHANGES]; WORDS]),
            recipes: [0; MAX_CHANGES],
            count: changes.len(),
            lane_order: (0..helpers).collect(),
        }
    }

    /// A nonempty set of changes that leaves `target` few nonzero lanes modulo `spans`, and how
    /// many. `spans` is in echelon form and `target` is reduced by it.
    pub(crate) fn decode(
        &mut self,
        spans: &[Lanes<WORDS>],
        mut target: Lanes<WORDS>,
        random: &mut Random,
    ) -> (u64, usize) {
        self.reduce(spans);
        let (free, recipe) = self.force_lanes(&mut target, random);
        let (choice, weight) = self.lightest(target, free, recipe == 0, random);
        let chosen = (0..free).map(|index| self.recipes[index] * (choice >> index & 1));
        (chosen.fold(recipe, |sum, part| sum ^ part), weight)
    }

    fn reduce(&mut self, spans: &[Lanes<WORDS>]) {
        self.recipes = const {
            let mut units = [0; MAX_CHANGES];
            let mut index = 0;
            while index < MAX_CHANGES {
                units[index] = 1 << index;
                index += 1;
            }
            units
        };
        for word in 0..WORDS {
            let changes = self.changes[word].as_chunks::<BLOCK>().0;
            let residues = self.residues[word].as_chunks_mut::<BLOCK>().0;
            for (residue, change) in residues
                .iter_mut()
                .zip(changes)
                .take(self.count.div_ceil(BLOCK))
            {
                *residue = *change;
                for row in spans {
                    let pivots = lowest_bits(row[word]);
                    for entry in residue.iter_mut() {
                        *entry = eliminate(*entry, row[word], pivots);
                    }
                }
            }
        }
    }

    /// Spends changes on clearing random lanes of `target`. Returns how many are left, and which
    /// were added to `target`.
    fn force_lanes(&mut self, target: &mut Lanes<WORDS>, random: &mut Random) -> (usize, u64) {
        let (mut free, mut added) = (self.count, 0);
        let helpers = self.lane_order.len();
        for turn in 0..helpers {
            if free <= FREE_CHANGES {
                break;
            }
            self.lane_order
                .swap(turn, turn + random.below(helpers - turn));
            let lane = self.lane_order[turn];
            let (word, lane_mask) = (lane / 8, 0xFF << (lane % 8 * 8));
            while free > FREE_CHANGES {
                let Some(pivot) = self.residues[word][..free]
                    .iter()
                    .rposition(|entry| entry & lane_mask != 0)
                else {
                    break;
                };
                free -= 1;
                let take = |column: &mut [u64; MAX_CHANGES]| {
                    column.swap(pivot, free);
                    column[free]
                };
                let row = self.residues.each_mut().map(take);
                let recipe = take(&mut self.recipes);
                let bit = (row[word] & lane_mask).trailing_zeros();
                let mask = |entry: u64| (entry >> bit & 1).wrapping_neg();
                let hit = mask(target[word]);
                add(target, &row.map(|entry| entry & hit));
                added ^= recipe & hit;
                for block in 0..free.div_ceil(BLOCK) {
                    let masks = self.residues[word].as_chunks::<BLOCK>().0[block].map(mask);
                    let clear = |column: &mut [u64; MAX_CHANGES], term: u64| {
                        let entries = &mut column.as_chunks_mut::<BLOCK>().0[block];
                        *entries =
                            std::array::from_fn(|index| entries[index] ^ term & masks[index]);
                    };
                    for (column, &term) in self.residues.iter_mut().zip(&row) {
                        clear(column, term);
                    }
                    clear(&mut self.recipes, recipe);
                }
            }
        }
        (free.min(FREE_CHANGES), added)
    }

    /// The combination of the first `free` residues that brings `target` to the least weight, and
    /// that weight. Ties fall at random.
    fn lightest(
        &self,
        mut target: Lanes<WORDS>,
        free: usize,
        skip_empty: bool,
        random: &mut Random,
    ) -> (u64, usize) {
        const INNER: usize = 16;
        let inner: [[u64; INNER]; WORDS] = std::array::from_fn(|word| {
            let part = |choice: usize, index: usize| {
                self.residues[word][index] & (choice as u64 >> index & 1).wrapping_neg()
            };
            std::array::from_fn(|choice| {
                part(choice, 0) ^ part(choice, 1) ^ part(choice, 2) ^ part(choice, 3)
            })
        });
        // A key is a weight above a disguised choice.
        let disguise = random.word() & 0xFF;
        let mut best = [u64::MAX; INNER];
        for turn in 0..(1_u64 << free) / INNER as u64 {
            if turn > 0 {
                let index = 4 + turn.trailing_zeros() as usize;
                add(
                    &mut target,
                    &std::array::from_fn(|word| self.residues[word][index]),
                );
            }
            let outer = (turn ^ turn >> 1) << 4 ^ disguise;
            let mut keys: [u64; INNER] = std::array::from_fn(|choice| outer ^ choice as u64);
            for word in 0..WORDS {
                for choice in 0..INNER {
                    keys[choice] +=
                        u64::from(nonzero(target[word] ^ inner[word][choice]).count_ones()) << 8;
                }
            }
            for choice in 0..INNER {
                let skipped = skip_empty && turn == 0 && choice == 0;
                best[choice] = best[choice].min(if skipped { u64::MAX } else { keys[choice] });
            }
        }
        let key = best.into_iter().fold(u64::MAX, u64::min);
        (key & 0xFF ^ disguise, (key >> 8) as usize)
    }
}
