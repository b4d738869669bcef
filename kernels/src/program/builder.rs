//! Describing a program as sums of mapped values.

use alloc::vec::Vec;
use core::ops::Range;

use super::needed::{Definition, Fused, needed};
use super::pace::Pace;
use super::{Program, Slot, emit, schedule};
use crate::network::Network;
use crate::scratch::Pool;
use crate::terms::merge_terms;
use crate::{Backend, ByteMap, Error};

/// The most input planes, output planes or sums in a program, each.
const MAX_VALUES: usize = 1 << 20;

/// A value's number, and the map that is applied to it.
pub(super) type Term = (u32, ByteMap);

/// Builds a straight-line [`Program`] over byte planes.
///
/// Plane `b` of a buffer is byte `b` of each of its symbols. Values are numbered: first the inputs'
/// planes, with plane `b` of input `i` at `i * symbol_bytes + b`, then each [`sum`](Self::sum) in
/// turn. Any GF(2)-linear map of symbols can be written this way.
///
/// ```
/// use rackcode_kernels::{Backend, ByteMap, Mode, ProgramBuilder};
///
/// let swap_nibbles = ByteMap::from_images([16, 32, 64, 128, 1, 2, 4, 8]);
/// let mut builder = ProgramBuilder::new(2, 1);
/// let mixed = builder.sum(&[(0, swap_nibbles), (1, ByteMap::IDENTITY)]);
/// let swapped = builder.sum(&[(mixed, swap_nibbles)]);
/// let program = builder.build(&[mixed, swapped], Backend::detect())?;
///
/// let mut outputs = [[0; 1]; 2];
/// program.run(&[[0x12], [0x40]], &mut outputs, Mode::Overwrite)?;
/// assert_eq!(outputs, [[0x61], [0x16]]);
/// # Ok::<(), rackcode_kernels::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ProgramBuilder {
    inputs: usize,
    symbol_bytes: usize,
    /// One for each value after the inputs.
    sums: Vec<Definition>,
    networks: Vec<Fused>,
    /// The first mistake, which `build` reports.
    error: Option<Error>,
}

impl ProgramBuilder {
    /// Starts a program that reads `inputs` buffers of `symbol_bytes`-byte symbols.
    pub fn new(inputs: usize, symbol_bytes: usize) -> Self {
        let planes = inputs.saturating_mul(symbol_bytes);
        let error = Error::check_range("the symbol size", symbol_bytes, 1, 4096)
            .and(Error::check_range(
                "the number of input planes",
                planes,
                0,
                MAX_VALUES,
            ))
            .err();
        Self {
            inputs,
            symbol_bytes,
            sums: Vec::new(),
            networks: Vec::new(),
            error,
        }
    }

    /// Adds the value that is the XOR of each `map(value)`, and returns its number. Terms may name
    /// any earlier value. An empty sum is zero.
    pub fn sum(&mut self, terms: &[(usize, ByteMap)]) -> usize {
        let value = self.values();
        let mut sum = Vec::new();
        if self.error.is_none() {
            self.error =
                Error::check_range("the number of sums", self.sums.len() + 1, 0, MAX_VALUES)
                    .and(self.check_values(terms.iter().map(|term| term.0)))
                    .err();
        }
        if self.error.is_none() {
            sum.extend(terms.iter().map(|&(source, map)| (source as u32, map)));
            merge_terms(&mut sum, |map, other| *map ^= *other);
            sum.retain(|term| term.1 != ByteMap::ZERO);
        }
        self.sums.push(Definition::Sum(sum));
        value
    }

    /// Adds the values of `network` on `sources`, with its fixed `maps` and then each block's, and returns
    /// their numbers. The back end must [run](crate::Costs::runs) it. It is no part of the stable API.
    #[doc(hidden)]
    pub fn network(
        &mut self,
        network: Network,
        sources: &[usize],
        maps: &[ByteMap],
    ) -> Range<usize> {
        let (first, sizes) = (self.values(), network.sizes());
        let values = sizes.values(sources.len());
        if self.error.is_none() {
            let expected = match sizes.takes(sources.len()) {
                true => sources.len(),
                false if sizes.repeats() => (sources.len() + 1).next_multiple_of(sizes.inputs),
                false => sizes.inputs,
            };
            self.error = Error::check_count("sources", expected, sources.len())
                .and(Error::check_count(
                    "maps",
                    sizes.maps(sources.len()),
                    maps.len(),
                ))
                .and(Error::check_range(
                    "the number of sums",
                    self.sums.len() + values,
                    0,
                    MAX_VALUES,
                ))
                .and(self.check_values(sources.iter().copied()))
                .err();
        }
        self.sums
            .extend((0..values).map(|_| Definition::Fused(self.networks.len())));
        self.networks.push(Fused {
            network,
            sources: sources.iter().map(|&source| source as u32).collect(),
            maps: maps.to_vec(),
            first: first as u32,
        });
        first..first.saturating_add(values)
    }

    /// Compiles the program. `outputs` names the value of each output plane, `symbol_bytes` of them
    /// for each output buffer. A value may be named twice, and may be an input's plane.
    ///
    /// # Errors
    /// If a value was named before it existed, if `outputs` ends inside a symbol, if the symbol size
    /// is not in `1..=4096`, or if there are more than 2^20 input planes, output planes or sums.
    pub fn build(self, outputs: &[usize], backend: Backend) -> Result<Program, Error> {
        if let Some(error) = self.error {
            return Err(error);
        }
        let Self {
            inputs,
            symbol_bytes,
            ..
        } = self;
        Error::check_range("the number of output planes", outputs.len(), 0, MAX_VALUES)?;
        Error::check_count(
            "output planes",
            outputs.len().next_multiple_of(symbol_bytes),
            outputs.len(),
        )?;
        self.check_values(outputs.iter().copied())?;

        let ops = backend.table_ops();
        // Scheduling adds at most a sum for each output.
        let (planes, values) = (inputs * symbol_bytes, self.values() + outputs.len());
        let needed = needed(planes, self.sums, self.networks, outputs);
        let plans = schedule::plan(&needed, ops.costs);
        let (steps, products) = emit::emit(&plans, (planes, outputs.len(), values), ops)?;
        let outputs = outputs.len() / symbol_bytes;
        let mut program = Program {
            inputs,
            outputs,
            symbol_bytes,
            backend,
            ops,
            products,
            pace: Pace::of(&steps, products, ops.costs),
            slot_bytes: size_of::<Slot>()
                * if symbol_bytes == 1 {
                    steps.addresses()
                } else {
                    inputs + outputs
                },
            steps,
            pool: None,
        };
        // Temporaries that outgrow a room have the shortest span, so a staged run needs more than they do.
        program.pool = Pool::for_needs(&[program.slot_bytes, program.staged_bytes()]);
        Ok(program)
    }

    fn values(&self) -> usize {
        self.inputs
            .saturating_mul(self.symbol_bytes)
            .saturating_add(self.sums.len())
    }

    fn check_values(&self, mut values: impl Iterator<Item = usize>) -> Result<(), Error> {
        let count = self.values();
        let unknown = values.find(|&value| value >= count);
        unknown.map_or(Ok(()), |index| {
            Err(Error::Index {
                what: "value",
                index,
                count,
            })
        })
    }
}
