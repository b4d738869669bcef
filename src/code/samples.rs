//! Pseudo-random codewords for the probe. The encoder gets them from the code's definition, and
//! every other routine from the encoder.

use rackcode_trace::random::Random;

use super::algebra::Construction;
use super::encode::Encoder;
use super::family::digits_at;
use crate::engine::{Budget, Content, MAX_BITS, Sample, Task};
use crate::error::{Error, Result};
use crate::field::{Element, Row, vanishing};
use crate::shape::ShardId;

/// A wrong routine passes with a chance of at most 2^−64.
const SYMBOLS: usize = 64;
/// Outside the kernels, products of wider symbols are slow. An encoder on them is a matrix over
/// the field, so that one symbol shows a wrong entry with a chance past 1 − 2^−64.
const WIDE_SYMBOLS: usize = 1;

/// Evaluates random polynomials f(x, y) at the points of `layer`, with no circuit.
pub(super) fn by_definition(code: &Construction, layer: usize) -> Sample {
    let (shape, field, mut random) = (code.shape, code.field(), Random::new(layer as u64));
    let symbols = if field.degree() <= MAX_BITS {
        SYMBOLS
    } else {
        WIDE_SYMBOLS
    };
    let mut bytes = vec![0; symbols * code.symbol_bytes()];
    let zero = Row::from_le_bytes(field, &bytes);
    let mut draw = |_| {
        random.fill(&mut bytes);
        Row::from_le_bytes(field, &bytes)
    };
    let evaluate = |coefficients: &[Row], at: &Element, multiplier: &Element| {
        let mut sum = zero.clone();
        for (coefficient, power) in coefficients.iter().zip(field.powers(at)) {
            sum.mul_add(field, &field.mul(&power, multiplier), coefficient, 0);
        }
        sum
    };
    let full_rows = shape.rows() - shape.short_rows();
    let dimension = |row: usize| shape.data_racks() - usize::from(row >= full_rows);
    let rows = (0..shape.rows()).map(|row| (0..dimension(row)).map(&mut draw).collect());
    let rows: Vec<Vec<Row>> = rows.collect();
    let mut sample = Sample::new(symbols * code.symbol_bytes(), 1);
    for rack in 0..shape.racks() {
        let (value, points) = (code.value(layer, rack), code.points(layer, rack));
        let mut local =
            Vec::from_iter(rows.iter().map(|row| evaluate(row, value, &Element::one())));
        if shape.short_rows() > 0 {
            // The whole part of q(x)·∏(x − point) / x^L has q's coefficients for its moments.
            let product = vanishing(field, points);
            for power in 0..local.len() {
                let (low, high) = local.split_at_mut(power + 1);
                for (term, factor) in high.iter().zip(product.iter().rev().skip(1)) {
                    low[power].mul_add(field, factor, term, 0);
                }
            }
        }
        for (node, (point, multiplier)) in
            points.iter().zip(code.multipliers(layer, rack)).enumerate()
        {
            let bytes = evaluate(&local, point, multiplier).into_le_bytes(field);
            sample.insert(Content::Shard(ShardId::new(rack, node)), bytes);
        }
    }
    sample
}

/// Random data for a round of a coupled code. The parity is right if, with the couplings undone, each
/// layer is a codeword of `base`.
pub(super) fn judged(code: &Construction, base: &Construction) -> Result<Sample> {
    let (shape, layers, couplings) = (code.shape, code.layers(), code.couplings().clone());
    let (mut sample, mut random) = (Sample::new(SYMBOLS, layers), Random::new(0));
    for id in shape.data_ids() {
        let mut bytes = vec![0; SYMBOLS * layers];
        random.fill(&mut bytes);
        sample.insert(Content::Shard(id), bytes);
    }
    let mut positions = Vec::from_iter(0..layers);
    positions.sort_by_key(|&position| digits_at(position));
    let encoder = Encoder::new(base.clone(), Budget::new())?;
    sample.judge_by(move |sample| {
        let uncoupled = |id: &ShardId| -> Result<Vec<u8>> {
            let mut bytes = vec![0; SYMBOLS * layers];
            for (layer, sum) in bytes.chunks_mut(SYMBOLS).enumerate() {
                let cells = couplings.uncoupled(id.rack, layer).into_iter();
                for (rack, layer) in cells.filter(|cell| cell.0 < shape.racks()) {
                    let cell = sample.cell(
                        Content::Shard(ShardId::new(rack, id.node)),
                        positions[layer],
                    )?;
                    sum.iter_mut()
                        .zip(cell)
                        .for_each(|(sum, byte)| *sum ^= byte);
                }
            }
            Ok(bytes)
        };
        let all = |ids: &[ShardId]| ids.iter().map(uncoupled).collect::<Result<Vec<_>>>();
        let (data, parity) = (all(&encoder.decoding.reads)?, all(&encoder.decoding.lost)?);
        let mut right = parity.clone();
        encoder.task.run_lists(0, &data, &mut right)?;
        match right == parity {
            true => Ok(()),
            false => Err(Error::self_check(
                "the parity came out wrong: a layer is no codeword",
            )),
        }
    });
    Ok(sample)
}

impl Encoder {
    /// A codeword for each cell of a group. `units` says where in the shards each cell lies, and so
    /// which layer it is in.
    pub(crate) fn sample(&self, units: impl Iterator<Item = usize>) -> Result<Sample> {
        self.sample_of(units, |_| true)
    }

    /// [`sample`](Self::sample), with zeros in the data shards that `is_random` refuses.
    pub(super) fn sample_of(
        &self,
        units: impl Iterator<Item = usize>,
        is_random: impl Fn(ShardId) -> bool,
    ) -> Result<Sample> {
        let (code, units) = (&self.construction, Vec::from_iter(units));
        let (shape, width) = (code.shape, SYMBOLS * code.symbol_bytes());
        let mut random = Random::new(units[0] as u64);
        let mut encode = |task: &Task, offset: u64, len: usize| -> Result<Vec<Vec<u8>>> {
            let mut shards = vec![vec![0; len]; shape.total_shards()];
            let (mut data, mut parity): (Vec<&[u8]>, Vec<&mut [u8]>) = (Vec::new(), Vec::new());
            for (id, shard) in shape.shard_ids().zip(&mut shards) {
                if !shape.is_data(id) {
                    parity.push(shard);
                    continue;
                }
                if is_random(id) {
                    random.fill(shard);
                }
                data.push(shard);
            }
            task.run_lists(offset, &data, &mut parity)?;
            Ok(shards)
        };
        // Coupled layers are encoded together, as one round of narrow units.
        let round = match code.base {
            Some(_) => Some(encode(&self.task.at_unit(width), 0, width * code.layers())?),
            None => None,
        };
        let mut shards = vec![Vec::with_capacity(width * units.len()); shape.total_shards()];
        for &unit in &units {
            let (encoded, start) = match &round {
                Some(round) => (round, unit % code.layers() * width),
                None => (
                    &encode(&self.task, unit as u64 * code.unit_bytes() as u64, width)?,
                    0,
                ),
            };
            for (shard, encoded) in shards.iter_mut().zip(encoded) {
                shard.extend(&encoded[start..][..width]);
            }
        }
        let mut sample = Sample::new(width, units.len());
        for (id, shard) in shape.shard_ids().zip(shards) {
            sample.insert(Content::Shard(id), shard);
        }
        Ok(sample)
    }
}
