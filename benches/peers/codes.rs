//! Encoding and decoding at one site.

use rackcode::{Backend, Code, Decoder, Family, Loss, Shape};

use crate::BOTH;
use crate::isal::{self, Level};
use crate::race::{Candidate, Row, race};
use crate::stripes::{Arena, Layout, Size, Stripe};

/// A code of the default shape: 6 racks of 5 nodes, 4 racks of data, 1 local parity.
pub fn default_code(family: Family, backend: Backend) -> Code {
    code(Shape::new(6, 4, 5, 1), family, backend)
}

pub fn code(shape: rackcode::Result<Shape>, family: Family, backend: Backend) -> Code {
    let builder = Code::builder(shape.expect("the shape is valid"));
    builder
        .family(family)
        .backend(backend)
        .build()
        .expect("the family has the shape")
}

/// Encodes through the Rust API.
pub fn encoder<'w>(code: &Code) -> Candidate<'w> {
    let (code, data) = (code.clone(), code.shape().data_shards());
    Candidate::each("rackcode", move |stripe| {
        let (data, parity) = stripe.split(data);
        code.encode(data, parity).expect("the shards match");
    })
}

/// Decodes the first shards of a stripe into the next ones.
fn decoding<'w>(decoder: Decoder) -> Candidate<'w> {
    Candidate::each("rackcode", move |stripe| {
        let (reads, rest) = stripe.split(decoder.reads().len());
        decoder
            .run(reads, &mut rest[..decoder.lost().len()])
            .expect("the shards match");
    })
}

/// The matrix of a linear map over GF(2^8): given the identity matrix as its inputs, that is what it writes.
pub fn matrix_of(
    inputs: usize,
    outputs: usize,
    run: impl FnOnce(&[Vec<u8>], &mut [Vec<u8>]) -> rackcode::Result<()>,
) -> Vec<u8> {
    let unit = |input: usize| (0..inputs).map(|place| u8::from(place == input)).collect();
    let mut rows = vec![vec![0; inputs]; outputs];
    run(&(0..inputs).map(unit).collect::<Vec<_>>(), &mut rows).expect("the shards match");
    rows.concat()
}

/// Our decoder for a loss, and ISA-L with the same matrix, which is checked to write the same bytes.
pub fn decoders<'w>(
    level: Level,
    family: Family,
    loss: &Loss,
    stripes: &mut [Stripe<'_>],
) -> (Candidate<'w>, Vec<Candidate<'w>>) {
    let decoder = default_code(family, level.backend)
        .decoder(loss)
        .expect("the loss is recoverable");
    let (reads, lost) = (decoder.reads().len(), decoder.lost().len());
    let matrix = matrix_of(reads, lost, |inputs, outputs| decoder.run(inputs, outputs));
    let (mut ours, mut peers) = (
        decoding(decoder),
        isal::candidates(level, reads, &matrix, stripes[0].pointers(1).1),
    );
    ours.assert_agrees(&mut peers, stripes, reads..reads + lost);
    (ours, peers)
}

/// Stripes of data and parity for `code`, and the bytes of data in each.
pub fn stripes_for<'a>(
    arena: &'a mut Arena,
    code: &Code,
    layout: Layout,
) -> (Vec<Stripe<'a>>, usize) {
    let (shape, len) = (code.shape(), layout.shard_bytes());
    let (data, lens) = (shape.data_shards(), vec![len; shape.total_shards()]);
    (
        arena.stripes(layout, layout.stripes(data), &lens),
        len * data,
    )
}

/// Races `ours`, an encoder of `code`, against ISA-L with the same matrix, which is checked to write
/// the same bytes, and against the `others`.
pub fn encoding<'w>(
    arena: &mut Arena,
    level: Level,
    code: &Code,
    layout: Layout,
    mut ours: Candidate<'w>,
    others: Vec<Candidate<'w>>,
) -> Row {
    let shape = code.shape();
    let (data, parity) = (shape.data_shards(), shape.parity_shards());
    let generator = matrix_of(data, parity, |inputs, outputs| code.encode(inputs, outputs));
    let (mut stripes, bytes) = stripes_for(arena, code, layout);
    let mut peers = isal::candidates(level, data, &generator, layout.shard_bytes());
    ours.assert_agrees(&mut peers, &mut stripes, data..data + parity);
    peers.extend(others);
    let name = match shape.rack_size() {
        1 => shape.to_string(),
        size => format!("{data} of {}×{size}", shape.racks()),
    };
    race(
        format!("{name}, {layout}"),
        &mut stripes,
        bytes,
        ours,
        peers,
    )
}

/// Races each shape at each size. `encoder` makes our side, in Rust or through the C library.
pub fn encode(
    arena: &mut Arena,
    level: Level,
    shapes: &[rackcode::Result<Shape>],
    sizes: &[Size],
    encoder: fn(&Code) -> Candidate<'static>,
) -> Vec<Row> {
    let mut rows = Vec::new();
    for shape in shapes {
        let code = code(shape.clone(), Family::Plain, level.backend);
        rows.extend(
            Layout::each(sizes)
                .map(|layout| encoding(arena, level, &code, layout, encoder(&code), Vec::new())),
        );
    }
    rows
}

/// A loss of the default shape. It counts the bytes of the shards that are read.
pub fn decode(arena: &mut Arena, level: Level, family: Family, loss: &Loss) -> Vec<Row> {
    let decoder = default_code(family, level.backend)
        .decoder(loss)
        .expect("the loss is recoverable");
    let (reads, lost) = (decoder.reads().len(), decoder.lost().len());
    let row = |layout: Layout| {
        let lens = vec![layout.shard_bytes(); reads + lost];
        let stripes = &mut arena.stripes(layout, layout.stripes(reads), &lens);
        let (ours, peers) = decoders(level, family, loss, stripes);
        race(
            format!("{family}, {layout}"),
            stripes,
            reads * layout.shard_bytes(),
            ours,
            peers,
        )
    };
    Layout::each(&BOTH).map(row).collect()
}
