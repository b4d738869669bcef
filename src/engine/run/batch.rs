//! Runs a task over many stripes in the caller's rayon pool.

use std::fmt;

use rackcode_kernels::Mode;
use rayon::prelude::*;

use super::task::{Piece, Task};
use crate::error::Result;

/// The bytes, over all of its buffers, below which a piece is not worth handing to another thread.
const GRAIN_BYTES: usize = 1 << 20;
/// Pieces for each thread, so that a thread that starts late still gets its share.
const PIECES_PER_THREAD: usize = 8;

/// The buffers of one stripe in a batch.
///
/// Inputs and outputs are in the order that the single-stripe call takes them. A batch shares out
/// its stripes, and the parts of large ones, among the threads of the current rayon pool. It checks
/// every stripe before it writes to any.
pub struct Stripe<'a> {
    offset: u64,
    inputs: Vec<&'a [u8]>,
    outputs: Vec<&'a mut [u8]>,
}

impl<'a> Stripe<'a> {
    /// A stripe of whole shards.
    pub fn new(
        inputs: impl IntoIterator<Item = &'a [u8]>,
        outputs: impl IntoIterator<Item = &'a mut [u8]>,
    ) -> Self {
        Self::at(0, inputs, outputs)
    }

    /// The piece of a stripe that starts at `offset` in each shard.
    pub fn at(
        offset: u64,
        inputs: impl IntoIterator<Item = &'a [u8]>,
        outputs: impl IntoIterator<Item = &'a mut [u8]>,
    ) -> Self {
        Self {
            offset,
            inputs: inputs.into_iter().collect(),
            outputs: outputs.into_iter().collect(),
        }
    }
}

impl fmt::Debug for Stripe<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stripe")
            .field("offset", &self.offset)
            .field("inputs", &self.inputs.len())
            .field("outputs", &self.outputs.len())
            .finish()
    }
}

impl Task {
    pub(crate) fn run_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        let check =
            |stripe: &Stripe<'_>| self.check(stripe.offset, &stripe.inputs, &stripe.outputs);
        let lens: Vec<usize> = stripes.iter().map(check).collect::<Result<_>>()?;
        for (stripe, &len) in stripes.iter().zip(&lens) {
            self.prepare(stripe.offset, len)?;
        }
        let bytes = lens.iter().map(|&len| self.bytes_touched(len));
        let working_set = bytes.fold(0, usize::saturating_add);
        let grain = match rayon::current_num_threads() {
            1 => usize::MAX,
            threads => GRAIN_BYTES.max(working_set / (threads * PIECES_PER_THREAD)),
        };
        let run = |(stripe, &len): (&mut Stripe<'_>, &usize)| {
            let piece = Piece {
                offset: stripe.offset,
                len,
                mode: Mode::Overwrite,
                working_set,
            };
            self.run_halves(piece, grain, &stripe.inputs, &mut stripe.outputs)
        };
        if working_set <= grain {
            stripes.iter_mut().zip(&lens).try_for_each(run)
        } else {
            stripes.par_iter_mut().zip(&lens).try_for_each(run)
        }
    }

    fn run_halves(
        &self,
        piece: Piece,
        grain: usize,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) -> Result<()> {
        let step = self.layout.alignment().max(self.layout.unit);
        let half = piece.len / 2 / step * step;
        if half == 0 || self.bytes_touched(piece.len) <= grain {
            return self.run_piece(piece, inputs, outputs);
        }
        let cut = |operand| self.operand_len(operand, piece.offset, half);
        let (head_in, tail_in): (Vec<&[u8]>, Vec<&[u8]>) = (inputs.iter().zip(&*self.inputs))
            .map(|(buffer, operand)| buffer.split_at(cut(operand)))
            .unzip();
        let (mut head_out, mut tail_out): (Vec<&mut [u8]>, Vec<&mut [u8]>) =
            (outputs.iter_mut().zip(&*self.outputs))
                .map(|(buffer, operand)| buffer.split_at_mut(cut(operand)))
                .unzip();
        let head = Piece { len: half, ..piece };
        let tail = Piece {
            offset: piece.offset + half as u64,
            len: piece.len - half,
            ..piece
        };
        let (head, tail) = rayon::join(
            || self.run_halves(head, grain, &head_in, &mut head_out),
            || self.run_halves(tail, grain, &tail_in, &mut tail_out),
        );
        head.and(tail)
    }
}
