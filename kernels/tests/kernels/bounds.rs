//! No kernel touches a byte outside its buffers, whatever their number, length and alignment.

use std::ptr::null_mut;
use std::slice;

use fastrand::Rng;
use rackcode_kernels::network::Network;
use rackcode_kernels::{Field, Mode, Program, WideField, WideMatrix, Word};

use crate::backends::{carryless_backends, table_backends};
use crate::networks::{lone, networked};
use crate::programs::{MODES, after, compile, dense, racks, xors};
use crate::reference::{IDENTITY, Ring, Sums, random_buffers, random_element, xor_into};
use crate::wide::{matrix_product, random_entries};
use crate::windows::run_whole;

const CANARY: u8 = 0xa5;

/// Memory between two pages that fault when touched.
struct Guarded {
    mapping: *mut u8,
    page: usize,
    len: usize,
}

impl Guarded {
    fn new(len: usize) -> Self {
        // SAFETY: a fresh private mapping, of which only the middle is made accessible.
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let len = len.next_multiple_of(page);
            let mapping = libc::mmap(
                null_mut(),
                len + 2 * page,
                libc::PROT_NONE,
                libc::MAP_PRIVATE | libc::MAP_ANON,
                -1,
                0,
            );
            assert_ne!(mapping, libc::MAP_FAILED);
            assert_eq!(
                libc::mprotect(mapping.add(page), len, libc::PROT_READ | libc::PROT_WRITE),
                0
            );
            Self {
                mapping: mapping.cast(),
                page,
                len,
            }
        }
    }

    fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the accessible middle of the mapping, borrowed through `self`.
        unsafe { slice::from_raw_parts_mut(self.mapping.add(self.page), self.len) }
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: the whole of the mapping made in `new`, which nothing borrows any more.
        unsafe { libc::munmap(self.mapping.cast(), self.len + 2 * self.page) };
    }
}

/// Where buffers lie in their guarded memory.
#[derive(Clone, Copy, Debug)]
enum Place {
    /// Against the page after.
    End,
    /// Buffer `i` starts `(offset + i * step) % 64` bytes after the page before.
    Start { offset: usize, step: usize },
}

const EDGES: [Place; 2] = [Place::End, Place::Start { offset: 0, step: 0 }];

struct Bench(Vec<Guarded>);

impl Bench {
    fn new(buffers: usize, len: usize) -> Self {
        Self((0..buffers).map(|_| Guarded::new(len + 128)).collect())
    }

    /// The outputs after `run`. Checks that the inputs and the bytes next to every buffer are intact.
    fn run(
        &mut self,
        place: Place,
        inputs: &[Vec<u8>],
        outputs: &[Vec<u8>],
        run: impl FnOnce(&[&mut [u8]], &mut [&mut [u8]]),
    ) -> Vec<Vec<u8>> {
        let (mut buffers, mut margins) = (Vec::new(), Vec::new());
        for (index, (memory, content)) in self
            .0
            .iter_mut()
            .zip(inputs.iter().chain(outputs))
            .enumerate()
        {
            let start = match place {
                Place::End => memory.len - content.len(),
                Place::Start { offset, step } => (offset + index * step) % 64,
            };
            let (before, rest) = memory.bytes().split_at_mut(start);
            let (buffer, beyond) = rest.split_at_mut(content.len());
            let near = beyond.len().min(64);
            margins.extend([&mut before[start.saturating_sub(64)..], &mut beyond[..near]]);
            buffer.copy_from_slice(content);
            buffers.push(buffer);
        }
        margins.iter_mut().for_each(|margin| margin.fill(CANARY));
        let (sources, results) = buffers.split_at_mut(inputs.len());
        run(sources, results);
        assert!(
            margins
                .iter()
                .all(|margin| **margin == [CANARY; 64][..margin.len()]),
            "a stray write at {place:?}"
        );
        assert!(sources == inputs, "an input changed at {place:?}");
        results.iter().map(|result| result.to_vec()).collect()
    }

    /// Checks both modes, as a small job, as one that prefetches, and as one that also streams.
    fn check(
        &mut self,
        program: &Program,
        places: &[Place],
        inputs: &[Vec<u8>],
        before: &[Vec<u8>],
        result: &[Vec<u8>],
    ) {
        for mode in MODES {
            let expected = after(mode, before, result);
            for (&place, working_set) in places
                .iter()
                .flat_map(|place| [0, 1 << 20, usize::MAX].map(|working_set| (place, working_set)))
            {
                let actual = self.run(place, inputs, before, |inputs, outputs| {
                    run_whole(program, inputs, outputs, mode, working_set)
                });
                assert!(
                    actual == expected,
                    "{program:?}, {mode:?}, {place:?}, {} bytes",
                    result[0].len()
                );
            }
        }
    }

    fn check_sums(&mut self, rng: &mut Rng, sums: &Sums, places: &[Place], len: usize) {
        let inputs = random_buffers(rng, sums.inputs, len);
        let result = sums.evaluate(&inputs, len);
        let before = random_buffers(rng, result.len(), len);
        for backend in table_backends()
            .into_iter()
            .filter(|&backend| sums.runs_on(backend))
        {
            self.check(&compile(sums, backend), places, &inputs, &before, &result);
        }
    }
}

#[test]
fn every_count_of_inputs_and_outputs_up_to_40() {
    const LEN: usize = 259;
    let mut rng = Rng::with_seed(20);
    let mut bench = Bench::new(80, LEN);
    let (full, data) = (
        dense(&mut rng, 40, 40, 1),
        random_buffers(&mut rng, 40, LEN),
    );
    let before = random_buffers(&mut rng, 40, LEN);
    let mut result = vec![vec![0; LEN]; 40];
    for inputs in 1..=40 {
        // Each input in turn adds its column to the expected result.
        let column = full
            .sums
            .iter()
            .map(|row| vec![(0, row[inputs - 1].1)])
            .collect();
        let column = Sums {
            fused: Vec::new(),
            inputs: 1,
            symbol_bytes: 1,
            sums: column,
            outputs: (1..=40).collect(),
        };
        result
            .iter_mut()
            .zip(column.evaluate(&data[inputs - 1..], LEN))
            .for_each(|(sum, term)| xor_into(sum, &term));
        for outputs in 1..=40 {
            let sums = full.sums[..outputs]
                .iter()
                .map(|row| row[..inputs].to_vec())
                .collect();
            let sums = Sums {
                fused: Vec::new(),
                inputs,
                symbol_bytes: 1,
                sums,
                outputs: (inputs..inputs + outputs).collect(),
            };
            // The two modes and the two edges take turns, which keeps the emulated runs short.
            let (mode, place) = (MODES[inputs % 2], EDGES[(inputs / 2 + outputs) % 2]);
            let expected = after(mode, &before[..outputs], &result[..outputs]);
            for backend in table_backends() {
                let program = compile(&sums, backend);
                let actual = bench.run(
                    place,
                    &data[..inputs],
                    &before[..outputs],
                    |inputs, outputs| program.run(inputs, outputs, mode).unwrap(),
                );
                assert!(actual == expected, "{program:?}, {mode:?}, {place:?}");
            }
        }
    }
}

#[test]
fn every_tile_at_both_edges() {
    let mut rng = Rng::with_seed(21);
    let mut bench = Bench::new(16, 4651);
    for outputs in 1..=12 {
        for (inputs, len) in [
            (1, 1),
            (2, 63),
            (3, 64),
            (4, 65),
            (2, 256),
            (3, 520),
            (2, 4096),
            (1, 4651),
        ] {
            let sums = dense(&mut rng, inputs, outputs, 1);
            bench.check_sums(&mut rng, &sums, &EDGES, len);
        }
    }
}

/// Paired tiles start differently on odd and even counts, and unrolled ones have code for each source.
#[test]
fn every_count_of_sources_in_a_tile_of_every_height() {
    let mut rng = Rng::with_seed(26);
    let mut bench = Bench::new(23, 512);
    for (inputs, outputs) in (1..=13).flat_map(|inputs| (1..=10).map(move |rows| (inputs, rows))) {
        let sums = dense(&mut rng, inputs, outputs, 1);
        bench.check_sums(&mut rng, &sums, &[Place::End], 512);
    }
}

#[test]
fn every_tile_on_whole_lines() {
    let mut rng = Rng::with_seed(27);
    let mut bench = Bench::new(16, 448);
    for (outputs, len) in (1..=13).flat_map(|outputs| [(outputs, 192), (outputs, 448)]) {
        let sums = dense(&mut rng, 3, outputs, 1);
        bench.check_sums(&mut rng, &sums, &[Place::End], len);
    }
}

#[test]
fn every_network_at_both_edges_alone_and_among_others() {
    let mut rng = Rng::with_seed(28);
    let mut bench = Bench::new(32, 4651);
    for &network in Network::ALL {
        for len in [63, 64, 448, 4651] {
            let sums = lone(&mut rng, network, 10);
            bench.check_sums(&mut rng, &sums, &EDGES, len);
        }
    }
    for len in [65, 2112, 4096, 4651] {
        for sums in [networked(&mut rng, 9, 12, 1), xors(&mut rng, 9, 4)] {
            bench.check_sums(&mut rng, &sums, &EDGES, len);
        }
    }
}

#[test]
fn local_parities_at_the_edges_and_streamed() {
    let mut rng = Rng::with_seed(25);
    let mut bench = Bench::new(30, 4651);
    for (rows, len) in [(2, 4651), (3, 520), (4, 2048)] {
        let sums = racks(&mut rng, 4, 2, rows, 1);
        bench.check_sums(&mut rng, &sums, &EDGES, len);
    }
}

#[test]
fn every_offset_with_products_xors_and_copies() {
    let mut rng = Rng::with_seed(22);
    let mut bench = Bench::new(8, 4651);
    let mut sums = dense(&mut rng, 3, 2, 1);
    sums.sums.extend([
        vec![(0, IDENTITY), (1, IDENTITY)],
        vec![(3, IDENTITY), (2, IDENTITY)],
    ]);
    sums.outputs.extend([5, 6, 1]);
    let places: Vec<_> = (0..64)
        .flat_map(|offset| [0, 7, 16].map(|step| Place::Start { offset, step }))
        .collect();
    for len in [65, 520, 4651] {
        bench.check_sums(&mut rng, &sums, &places, len);
    }
}

#[test]
fn transposed_symbols_at_the_edges_and_every_offset() {
    let mut rng = Rng::with_seed(23);
    let mut bench = Bench::new(3, 15 * 513);
    let places: Vec<_> = (0..64)
        .map(|offset| Place::Start { offset, step: 1 })
        .chain(EDGES)
        .collect();
    for symbol_bytes in [2, 3, 5, 15] {
        let sums = dense(&mut rng, 2, 1, symbol_bytes);
        bench.check_sums(&mut rng, &sums, &places, 257 * symbol_bytes);
        for symbols in [1, 64, 128, 192, 255, 256, 513] {
            bench.check_sums(&mut rng, &sums, &EDGES, symbols * symbol_bytes);
        }
    }
}

#[test]
fn carryless_matrices_at_the_edges_and_every_offset() {
    let mut rng = Rng::with_seed(24);
    let mut bench = Bench::new(80, 40 * 105);
    for size in [1, 4, 8, 15, 16, 17, 105] {
        let ring = Ring {
            degree: 8 * size,
            low: random_element(&mut rng, 8),
        };
        for count in 1..=40 {
            // Each number of inputs, of outputs and of symbols comes up, and each offset.
            let (inputs, outputs) = if size < 105 {
                (count, 41 - count)
            } else {
                (2, 2)
            };
            let len = size * if size < 15 { count } else { 1 + count % 6 };
            let entries = random_entries(&mut rng, ring.degree, inputs * outputs);
            let (data, before) = (
                random_buffers(&mut rng, inputs, len),
                random_buffers(&mut rng, outputs, len),
            );
            let result = matrix_product(&ring, &entries, &data);
            for backend in carryless_backends() {
                let field = WideField::new(ring.degree, &ring.low, backend).unwrap();
                let matrix = WideMatrix::new(&field, inputs, outputs, &entries.concat()).unwrap();
                let mode: Mode = MODES[count / 6 % 2];
                for place in [
                    EDGES[0],
                    EDGES[1],
                    Place::Start {
                        offset: count,
                        step: 23,
                    },
                ] {
                    let actual = bench.run(place, &data, &before, |inputs, outputs| {
                        matrix.run(inputs, outputs, mode).unwrap()
                    });
                    assert!(
                        actual == after(mode, &before, &result),
                        "{matrix:?}, {mode:?}, {place:?}"
                    );
                }
            }
        }
    }
}

fn check_regions<W: Word>(constant: W, modulus_low: u64) {
    let (size, mut rng) = (size_of::<W>(), Rng::with_seed(25));
    let mut bench = Bench::new(2, 400 * size);
    let ring = Ring {
        degree: 8 * size,
        low: vec![modulus_low],
    };
    for symbols in 0..400 {
        let data = random_buffers(&mut rng, 1, symbols * size);
        let before = random_buffers(&mut rng, 1, symbols * size);
        let result = matrix_product(&ring, &[vec![constant.into() as u64]], &data);
        let skewed = Place::Start {
            offset: symbols,
            step: 23,
        };
        for (backend, mode) in table_backends()
            .into_iter()
            .flat_map(|b| MODES.map(|m| (b, m)))
        {
            let region = match mode {
                Mode::Overwrite => Field::mul_region,
                Mode::Accumulate => Field::mul_add_region,
            };
            let field = Field::new(backend);
            for place in [EDGES[0], EDGES[1], skewed] {
                let actual = bench.run(place, &data, &before, |inputs, outputs| {
                    region(&field, constant, inputs[0], outputs[0]).unwrap()
                });
                assert!(
                    actual == after(mode, &before, &result),
                    "{field:?}, {mode:?}, {place:?}"
                );
            }
        }
    }
}

#[test]
fn regions_of_every_length_at_the_edges_and_every_offset() {
    check_regions(0x53_u8, 0x1d);
    check_regions(0x9e37_u16, 0x100b);
    check_regions(0x9e37_79b9_u32, 0x40_0007);
}
