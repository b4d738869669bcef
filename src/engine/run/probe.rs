//! The check that every routine passes before it writes a caller's byte.
//!
//! Routines are GF(2)-linear, so a wrong one gets a random symbol wrong at least half the time.

use std::collections::BTreeMap;

use super::operand::{Content, Operand, Signature};
use crate::engine::compile::Routine;
use crate::error::{Error, Result};

/// Right bytes for the buffers of one group. Each holds its cells or slots end to end.
pub(crate) struct Sample {
    /// The bytes in a cell or a slot.
    width: usize,
    cells: usize,
    buffers: BTreeMap<Content, Vec<u8>>,
    judge: Option<Judge>,
}

/// Refuses a sample whose buffers do not agree.
type Judge = Box<dyn FnOnce(&Sample) -> Result<()>>;

impl Sample {
    pub(crate) fn new(width: usize, cells: usize) -> Self {
        Self {
            width,
            cells,
            buffers: BTreeMap::new(),
            judge: None,
        }
    }

    /// For outputs that are easier to check than to find: the sample takes them in, and `judge`
    /// then sees it.
    pub(crate) fn judge_by(&mut self, judge: impl FnOnce(&Self) -> Result<()> + 'static) {
        self.judge = Some(Box::new(judge));
    }

    /// One cell of a buffer.
    pub(crate) fn cell(&self, content: Content, cell: usize) -> Result<&[u8]> {
        Ok(&self.get(content)?[cell * self.width..][..self.width])
    }

    pub(crate) fn insert(&mut self, content: Content, bytes: Vec<u8>) {
        self.buffers.insert(content, bytes);
    }

    pub(crate) fn get(&self, content: Content) -> Result<&[u8]> {
        let bytes = self.buffers.get(&content).map(Vec::as_slice);
        bytes.ok_or_else(|| Error::self_check(format!("the probe lacks {content}")))
    }

    fn run(
        &self,
        routine: &Routine,
        group: usize,
        inputs: &[Operand],
        outputs: &[Operand],
    ) -> Result<Vec<Vec<u8>>> {
        let from = inputs.iter().map(|input| self.get(input.content));
        let from: Vec<&[u8]> = from.collect::<Result<_>>()?;
        let slots = |output: &Operand| output.sends.as_ref().map_or(self.cells, |s| s.of(group));
        // Not zeros, which would hide an output that is never written.
        let mut made = Vec::from_iter(outputs.iter().map(|to| vec![0xa5; slots(to) * self.width]));
        let mut to: Vec<&mut [u8]> = made.iter_mut().map(Vec::as_mut_slice).collect();
        routine.run_packed(self.width, &from, &mut to)?;
        Ok(made)
    }

    /// Takes in the outputs of `routine`.
    pub(super) fn extend(
        &mut self,
        routine: &Routine,
        group: usize,
        inputs: &[Operand],
        outputs: &[Operand],
    ) -> Result<()> {
        let made = self.run(routine, group, inputs, outputs)?;
        self.buffers
            .extend(outputs.iter().map(|to| to.content).zip(made));
        Ok(())
    }

    /// Runs `routines` in turn. A message is right if the later routines that read it are. What
    /// they make of a shard must add up to the sample's.
    pub(super) fn probe(
        mut self,
        group: usize,
        routines: &[Routine],
        signatures: &[Signature],
    ) -> Result<()> {
        let mut errors: BTreeMap<Content, Vec<u8>> = BTreeMap::new();
        for (routine, Signature { inputs, outputs }) in routines.iter().zip(signatures) {
            for (output, made) in outputs
                .iter()
                .zip(self.run(routine, group, inputs, outputs)?)
            {
                if output.sends.is_some() || self.judge.is_some() {
                    self.insert(output.content, made);
                } else {
                    let right = self.get(output.content)?;
                    let error = errors
                        .entry(output.content)
                        .or_insert_with(|| right.to_vec());
                    error
                        .iter_mut()
                        .zip(made)
                        .for_each(|(sum, byte)| *sum ^= byte);
                }
            }
        }
        match errors
            .iter()
            .find(|error| error.1.iter().any(|&byte| byte != 0))
        {
            Some((wrong, _)) => Err(Error::self_check(format!(
                "{wrong} came out wrong on a known codeword"
            ))),
            None => self.judge.take().map_or(Ok(()), |judge| judge(&self)),
        }
    }
}
