//! Plain Reed-Solomon encoding with Cauchy matrices: the `rs-*` cases and `limit`.

use rackcode_kernels::{Backend, Gf8, Mode};
use reed_solomon_simd::ReedSolomonEncoder;
use rustfs_erasure_codec::galois_8::ReedSolomon;

use crate::isal::{self, Level};
use crate::race::{Candidate, Row, race};
use crate::stripes::{Arena, Layout, Size, Stripe};
use crate::xor;

const SHAPES: [(usize, usize); 4] = [(6, 3), (10, 4), (16, 14), (28, 20)];

fn ours<'w>(backend: Backend, data: usize, parity: usize) -> Candidate<'w> {
    let field = Gf8::new(backend);
    let entries = isal::cauchy(data, parity);
    assert_eq!(
        field.cauchy(data, parity).as_ref(),
        Ok(&entries),
        "the Cauchy matrices differ"
    );
    let matrix = field
        .matrix(data, parity, &entries)
        .expect("the matrix is valid");
    Candidate::each("rackcode", move |stripe| {
        let (inputs, outputs) = stripe.split(data);
        matrix
            .run(inputs, outputs, Mode::Overwrite)
            .expect("the shards match");
    })
}

/// The two Rust crates that can beat ISA-L on data that streams from memory. Their codes differ
/// from the Cauchy code, so only their speed is compared.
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
    vec![
        Candidate::each("rustfs-erasure-codec", rustfs()),
        Candidate::each("rustfs-erasure-codec, sliced", move |stripe| {
            stripe.in_slices(data + parity, &mut rustfs_slice)
        }),
        Candidate::each("reed-solomon-simd", simd(shard_bytes)),
        Candidate::each("reed-solomon-simd, sliced", move |stripe| {
            stripe.in_slices(data + parity, &mut simd_slice)
        }),
    ]
}

/// Every shape at the given sizes, against ISA-L and, if `all_peers`, the Rust crates.
pub fn reed_solomon(arena: &mut Arena, level: Level, sizes: &[Size], all_peers: bool) -> Vec<Row> {
    let mut rows = Vec::new();
    for (data, parity) in SHAPES {
        for layout in Layout::each(sizes) {
            let len = layout.shard_bytes();
            let stripes =
                &mut arena.stripes(layout, layout.stripes(data), &vec![len; data + parity]);
            let mut ours = ours(level.backend, data, parity);
            let mut peers = isal::candidates(level, data, &isal::cauchy(data, parity));
            ours.assert_agrees(&mut peers, stripes, data..data + parity);
            if all_peers {
                peers.extend(rust_peers(data, parity, len));
            }
            rows.push(race(
                format!("{data}+{parity}, {layout}"),
                stripes,
                data * len,
                ours,
                peers,
            ));
        }
    }
    rows
}

/// 10+4 streamed, against loops that only XOR.
pub fn limit(arena: &mut Arena, level: Level) -> Vec<Row> {
    let (data, parity) = (xor::INPUTS, xor::OUTPUTS);
    let row = |layout: Layout| {
        let len = layout.shard_bytes();
        let stripes = &mut arena.stripes(layout, layout.stripes(data), &vec![len; data + parity]);
        let ours = ours(level.backend, data, parity);
        race(
            format!("{data}+{parity}, {layout}"),
            stripes,
            data * len,
            ours,
            xor::candidates(),
        )
    };
    Layout::each(&[Size::Streamed]).map(row).collect()
}
