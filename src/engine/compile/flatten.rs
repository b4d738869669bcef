//! The last word on a program's form: one dense matrix replaces its stages, if that costs less.

use rackcode_kernels::{ByteMap, Error, Mode, Program, ProgramBuilder};

use super::cost::Costs;

/// The most input planes of a program that is tried as one matrix, which takes memory for their square.
const MAX_FLATTENED: usize = 256;

/// `program`, or one matrix that gives the same outputs if that costs less.
pub(super) fn no_dearer_than_dense(program: Program, costs: Costs) -> Result<Program, Error> {
    let is_small = program.inputs() * program.symbol_bytes() <= MAX_FLATTENED;
    // A matrix with many zeros costs far less than a full one, so it is tried before a full one would pay.
    let is_near = 2 * costs.dense(program.outputs(), program.inputs()) < 3 * program.cost();
    if program.temporaries() == 0 || !is_small || !is_near {
        return Ok(program);
    }
    let flat = flattened(&program)?;
    Ok(if flat.cost() < program.cost() {
        flat
    } else {
        program
    })
}

/// `program` as one matrix with no temporaries, which is found by running it on each bit of its inputs.
fn flattened(program: &Program) -> Result<Program, Error> {
    let (bytes, planes) = (
        program.symbol_bytes(),
        program.inputs() * program.symbol_bytes(),
    );
    // Symbol number 8·p + b has only bit b of plane p set.
    let mut inputs = vec![vec![0; 8 * planes * bytes]; program.inputs()];
    for (plane, bit) in (0..planes).flat_map(|plane| (0..8).map(move |bit| (plane, bit))) {
        inputs[plane / bytes][(8 * plane + bit) * bytes + plane % bytes] = 1 << bit;
    }
    let mut outputs = vec![vec![0; 8 * planes * bytes]; program.outputs()];
    program.run(&inputs, &mut outputs, Mode::Overwrite)?;
    let (mut builder, mut sums) = (ProgramBuilder::new(program.inputs(), bytes), Vec::new());
    for (images, byte) in outputs
        .iter()
        .flat_map(|images| (0..bytes).map(move |byte| (images, byte)))
    {
        let map = |plane: usize| {
            ByteMap::from_images(std::array::from_fn(|bit| {
                images[(8 * plane + bit) * bytes + byte]
            }))
        };
        sums.push(builder.sum(&Vec::from_iter(
            (0..planes).map(|plane| (plane, map(plane))),
        )));
    }
    builder.build(&sums, program.backend())
}
