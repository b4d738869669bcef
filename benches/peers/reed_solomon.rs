//! Reed-Solomon codes: the `rs-*` cases, and `limit`.

use rackcode::{Code, Loss, Matrix, Shape, ShardId};
use reed_solomon_simd::ReedSolomonEncoder;
use rustfs_erasure_codec::galois_8::{ReedSolomon, active_backend_name};

use crate::codes::{encoder, encoding, matrix_of, stripes_for};
use crate::isal::{self, Level};
use crate::race::{Candidate, Row, race};
use crate::stripes::{Arena, Layout, Size, Stripe};
use crate::{CACHED, STREAMED, xor};

fn code(level: Level, (data, parity): (usize, usize), matrix: Option<Matrix>) -> Code {
    let shape = Shape::reed_solomon(data, parity).expect("the shape is valid");
    let builder = Code::builder(shape).backend(level.backend);
    matrix
        .into_iter()
        .fold(builder, |builder, matrix| builder.matrix(matrix))
        .build()
        .expect("the shape has the matrix")
}

/// The two Rust crates that can beat ISA-L on data that streams from memory. Their codes differ
/// from ours, so only their speed is compared. On x86, reed-solomon-simd has nothing beyond AVX2.
fn rust_peers<'w>(data: usize, parity: usize, shard_bytes: usize) -> Vec<Candidate<'w>> {
    let rustfs = || {
        let codec = ReedSolomon::new(data, parity).expect("the shape is valid");
        move |stripe: &mut Stripe<'_>| {
            let (inputs, outputs) = stripe.split(data);
            codec.encode_sep(inputs, outputs).expect("the shards match");
        }
    };
    // This encoder keeps parity in a buffer of its own. Whole shards are left there, which spares
    // it a copy; slices must be copied out before the next one overwrites them.
    let simd = |len: usize| {
        let mut encoder = ReedSolomonEncoder::new(data, parity, len).expect("the shape is valid");
        move |stripe: &mut Stripe<'_>| {
            let (inputs, outputs) = stripe.split(data);
            for input in inputs {
                encoder.add_original_shard(input).expect("the shards match");
            }
            let result = encoder.encode().expect("every shard was added");
            if len < shard_bytes {
                for (output, shard) in outputs.iter_mut().zip(result.recovery_iter()) {
                    output.as_mut().copy_from_slice(shard);
                }
            }
        }
    };
    let (mut rustfs_slice, mut simd_slice) = (rustfs(), simd(crate::stripes::SLICE_BYTES));
    let name = format!("rustfs-erasure-codec on {}", active_backend_name());
    vec![
        Candidate::each(&name, rustfs()),
        Candidate::each(format!("{name}, sliced"), move |stripe| {
            stripe.in_slices(data + parity, &mut rustfs_slice)
        }),
        Candidate::each("reed-solomon-simd", simd(shard_bytes)),
        Candidate::each("reed-solomon-simd, sliced", move |stripe| {
            stripe.in_slices(data + parity, &mut simd_slice)
        }),
    ]
}

pub fn cached(
    arena: &mut Arena,
    level: Level,
    codes: &[(usize, usize)],
    matrix: Option<Matrix>,
) -> Vec<Row> {
    let mut rows = Vec::new();
    for code in codes.iter().map(|&numbers| code(level, numbers, matrix)) {
        rows.extend(
            Layout::each(&CACHED)
                .map(|layout| encoding(arena, level, &code, layout, encoder(&code), Vec::new())),
        );
    }
    rows
}

/// Against the fastest of ISA-L and the Rust crates.
pub fn streamed(arena: &mut Arena, level: Level) -> Vec<Row> {
    let mut rows = Vec::new();
    for (data, parity) in STREAMED {
        let code = code(level, (data, parity), None);
        let row = |layout: Layout| {
            encoding(
                arena,
                level,
                &code,
                layout,
                encoder(&code),
                rust_peers(data, parity, layout.shard_bytes()),
            )
        };
        rows.extend(Layout::each(&[Size::Streamed]).map(row));
    }
    rows
}

/// A shard that is in the arena, or that `reconstruct` has made.
enum Held<'a> {
    Survivor(&'a mut [u8]),
    Made(Vec<u8>),
}

impl AsMut<[u8]> for Held<'_> {
    fn as_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Survivor(bytes) => bytes,
            Self::Made(bytes) => bytes,
        }
    }
}

impl From<Vec<u8>> for Held<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Made(bytes)
    }
}

/// Data shards in different cosets, which leave the decoder no symmetry.
const LOST: [usize; 4] = [0, 5, 6, 9];

/// 10+4 without 1 to 4 of [`LOST`], through `reconstruct`, which allocates them. ISA-L keeps its
/// tables and its buffers. A stripe holds the ten shards that it reads, its outputs, and the rest.
pub fn reconstruct(arena: &mut Arena, level: Level) -> Vec<Row> {
    let (code, mut rows) = (&code(level, (10, 4), None), Vec::new());
    for lost in 1..=4 {
        let gone = &LOST[..lost];
        let loss = Loss::shards(gone.iter().map(|&rack| ShardId::new(rack, 0)));
        let decoder = code.decoder(&loss).expect("the loss is recoverable");
        let matrix = matrix_of(10, lost, |inputs, outputs| decoder.run(inputs, outputs));
        let mut order = Vec::from_iter(
            decoder
                .reads()
                .iter()
                .chain(decoder.lost())
                .map(|id| id.rack),
        );
        order.extend(Vec::from_iter((0..14).filter(|rack| !order.contains(rack))));
        let rebuild = |stripe: &mut Stripe<'_>, check: &mut dyn FnMut(usize, &[u8])| {
            let mut shards: [Option<Held<'_>>; 14] = Default::default();
            for (at, (&rack, shard)) in order.iter().zip(stripe.shards()).enumerate() {
                if !(10..10 + lost).contains(&at) {
                    shards[rack] = Some(Held::Survivor(shard.as_mut()));
                }
            }
            code.reconstruct(&mut shards).expect("the shards match");
            for &rack in gone {
                check(rack, shards[rack].as_mut().expect("it was made").as_mut());
            }
        };
        for layout in Layout::each(&CACHED) {
            let len = layout.shard_bytes();
            let stripes = &mut arena.stripes(layout, 1, &[len; 14]);
            let stored = code
                .split(&stripes[0].take(0..10).concat())
                .expect("any data can be split");
            for (&rack, shard) in order.iter().zip(stripes[0].shards()) {
                shard.as_mut().copy_from_slice(&stored[rack]);
            }
            rebuild(&mut stripes[0], &mut |rack, made| {
                assert!(made == stored[rack])
            });
            let mut peers = isal::candidates(level, 10, &matrix, len);
            let mut right = Candidate::each("the encoder", |stripe| {
                for (shard, &rack) in stripe.shards()[10..].iter_mut().zip(gone) {
                    shard.as_mut().copy_from_slice(&stored[rack]);
                }
            });
            right.assert_agrees(&mut peers, stripes, 10..10 + lost);
            let ours = Candidate::each("rackcode", |stripe| {
                rebuild(stripe, &mut |_, made| _ = std::hint::black_box(made))
            });
            rows.push(race(
                format!("{lost} lost, {layout}"),
                stripes,
                10 * len,
                ours,
                peers,
            ));
        }
    }
    rows
}

/// 10+4 streamed, against loops that only XOR.
pub fn limit(arena: &mut Arena, level: Level) -> Vec<Row> {
    let code = code(level, (xor::INPUTS, xor::OUTPUTS), None);
    let row = |layout: Layout| {
        let (mut stripes, bytes) = stripes_for(arena, &code, layout);
        let (ours, peers) = (encoder(&code), xor::candidates(level.backend));
        race(
            format!("{}, {layout}", code.shape()),
            &mut stripes,
            bytes,
            ours,
            peers,
        )
    };
    Layout::each(&[Size::Streamed]).map(row).collect()
}
