//! Checks a stripe against the code alone, with no checksums, and locates one corrupt shard.
//!
//! The *syndrome* is the stored parity plus what the stored data encodes to. A corrupt parity shard
//! shows in its own place alone, and a corrupt data shard as a multiple of its column of the
//! generator, or in a coupled code as a combination of its columns, one for each layer.
//! At a distance of 3 or more no two of those are alike.

use std::borrow::Cow;

use super::Code;
use super::loss::{State, States};
use crate::error::{Error, Result};
use crate::field::{Element, Span};
use crate::shape::ShardId;

/// The scratch memory that a check aims at, so that what it computes stays in cache.
const SCRATCH_BYTES: usize = 256 << 10;

/// What [`Code::verify`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[must_use]
pub enum Verdict {
    /// The shards are a codeword.
    Healthy,
    /// This shard disagrees with the others, which agree with one another. Decode it as lost.
    Corrupt(ShardId),
    /// More than one shard is corrupt, or the distance is 2 and so no shard can be named.
    Inconsistent,
}

/// Where the parity disagrees with the data.
struct Syndrome {
    /// The parity shards that differ somewhere.
    wrong: Vec<ShardId>,
    /// An offset at which some do, and each parity shard's difference in that symbol. In a
    /// coupled code it has one for each unit of that round.
    offset: u64,
    symbols: Vec<Element>,
}

impl Code {
    /// Checks that all of a stripe's `shards` agree, and if one does not, says which. It allocates
    /// a little scratch memory, or in a coupled code up to a round of each parity shard.
    ///
    /// With a [distance](crate::Shape::distance) of d, up to d − 1 corrupt shards are always
    /// noticed, and up to d − 2 are never taken for another one. So it names a shard only if d ≥ 3.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn verify(&self, shards: &[impl AsRef<[u8]>]) -> Result<Verdict> {
        self.verify_at(0, shards)
    }

    /// [`verify`](Self::verify) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn verify_at(&self, offset: u64, shards: &[impl AsRef<[u8]>]) -> Result<Verdict> {
        let shape = self.shape();
        Error::check_count("shards", shape.total_shards(), shards.len())?;
        let all = Vec::from_iter(shards.iter().map(AsRef::as_ref));
        for (index, shard) in all.iter().enumerate() {
            Error::check_len("shards", index, all[0].len(), shard.len())?;
        }
        self.construction()
            .layout
            .check_piece(offset, all[0].len() as u64)?;

        let Some(syndrome) = self.syndrome(offset, &all, None)? else {
            return Ok(Verdict::Healthy);
        };
        let corrupt = match syndrome.wrong[..] {
            _ if shape.distance() < 3 => None,
            [shard] => Some(shard),
            _ => match self.suspect(&syndrome)? {
                Some(shard) if self.syndrome(offset, &all, Some(shard))?.is_none() => Some(shard),
                _ => None,
            },
        };
        Ok(corrupt.map_or(Verdict::Inconsistent, Verdict::Corrupt))
    }

    /// The syndrome, unless it is zero. The data shard `replaced` is first decoded from the rest.
    fn syndrome(
        &self,
        offset: u64,
        shards: &[&[u8]],
        replaced: Option<ShardId>,
    ) -> Result<Option<Syndrome>> {
        let (shape, len, code) = (self.shape(), shards[0].len(), self.construction());
        let (count, symbol, cells) = (
            shape.parity_shards(),
            code.symbol_bytes(),
            code.layout.cells(),
        );
        let (step, unit) = (self.granularity(), code.unit_bytes());
        let chunk = (SCRATCH_BYTES / count)
            .next_multiple_of(64 * symbol)
            .next_multiple_of(step);
        let mut scratch = vec![0; (count + 1) * chunk.min(len)];
        let (mut is_wrong, mut first) = (vec![false; count], None);
        for start in (0..len).step_by(chunk) {
            let (at, width) = (offset + start as u64, chunk.min(len - start));
            let stored = |id: ShardId| &shards[shape.position(id)][start..start + width];
            let (decoded, parity) = scratch.split_at_mut(width);
            if let Some(replaced) = replaced {
                let mut states = States::new(shape);
                states.set(shape.position(replaced), State::Lost);
                self.with_decoder(&states, (at, width), |decoder, task| {
                    let reads = Vec::from_iter(decoder.reads().iter().copied().map(stored));
                    task.run_lists(at, &reads, &mut [&mut *decoded])
                })?;
            }
            let data = |id: ShardId| {
                if Some(id) == replaced {
                    &*decoded
                } else {
                    stored(id)
                }
            };
            let mut parity = Vec::from_iter(parity.chunks_mut(width).take(count));
            self.encode_at(at, &Vec::from_iter(shape.data_ids().map(data)), &mut parity)?;
            let pairs = shape.parity_ids().map(stored).zip(&parity);
            for (is_wrong, (stored, computed)) in is_wrong.iter_mut().zip(pairs.clone()) {
                *is_wrong |= stored != *computed;
                if *is_wrong && first.is_none() {
                    let byte = stored.iter().zip(computed.iter()).position(|(a, b)| a != b);
                    let byte = byte.unwrap_or(0) / symbol * symbol;
                    let from = byte / step * step + byte % step % unit;
                    let read = |bytes: &[u8], cell: usize| {
                        Element::from_le_bytes(&bytes[from + cell * unit..][..symbol])
                    };
                    let symbols = pairs.clone().flat_map(|(stored, computed)| {
                        (0..cells).map(move |cell| read(stored, cell) + &read(computed, cell))
                    });
                    first = Some((at + from as u64, symbols.collect()));
                }
            }
        }
        let wrong = shape
            .parity_ids()
            .zip(is_wrong)
            .filter_map(|(id, is_wrong)| is_wrong.then_some(id));
        Ok(first.map(|(offset, symbols)| Syndrome {
            wrong: wrong.collect(),
            offset,
            symbols,
        }))
    }

    /// The data shard whose columns of the generator the syndrome's symbols are a combination of.
    fn suspect(&self, syndrome: &Syndrome) -> Result<Option<ShardId>> {
        let (shape, code) = (self.shape(), self.construction());
        let (symbol, cells) = (code.symbol_bytes(), code.layout.cells());
        // Column c is made in symbol c of each cell.
        let (task, offset) = match code.base {
            Some(_) => (self.encoder.task.at_unit(cells * symbol), 0),
            None => (Cow::Borrowed(&self.encoder.task), syndrome.offset),
        };
        let zeros = vec![0; cells * cells * symbol];
        let (mut ones, mut parity) = (zeros.clone(), vec![zeros.clone(); shape.parity_shards()]);
        ones.iter_mut()
            .step_by((cells + 1) * symbol)
            .for_each(|byte| *byte = 1);
        for suspect in shape.data_ids() {
            let data = shape
                .data_ids()
                .map(|id| if id == suspect { &ones } else { &zeros });
            task.run_lists(offset, &Vec::from_iter(data), &mut parity)?;
            let mut span = Span::new(self.field(), syndrome.symbols.len());
            for column in 0..cells {
                let symbols = parity
                    .iter()
                    .flat_map(|shard| shard.chunks(symbol).skip(column).step_by(cells));
                span.insert(&Vec::from_iter(symbols.map(Element::from_le_bytes)));
            }
            if span.express(&syndrome.symbols).is_some() {
                return Ok(Some(suspect));
            }
        }
        Ok(None)
    }
}
