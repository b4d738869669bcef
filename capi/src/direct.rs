//! The shortest way through a call that one kernel program does alone.
//!
//! On short shards, going through the caller's lists takes as long as the arithmetic. The usual way goes
//! through them twice: once to check the buffers, and once to give them to the program. This way does both
//! in one pass, if the buffers have one length and lie one after another in memory. It never refuses a
//! call. It only leaves it to the usual way, with nothing written.

use rackcode_kernels::Program;

use crate::buffers::{Input, Output};
use crate::memory::MAX_BYTES;

/// Runs `program` on the caller's lists, and returns whether it did.
///
/// # Safety
/// Each list that is not NULL is as long as it says, and so is each buffer. Until this returns, nothing
/// else writes to an input or touches an output.
#[inline(always)]
pub(crate) unsafe fn run_directly(
    program: Option<&Program>,
    (inputs, input_count): (*const Input, usize),
    (outputs, output_count): (*const Output, usize),
) -> bool {
    let fits =
        |program: &&Program| (program.inputs(), program.outputs()) == (input_count, output_count);
    // A list that starts in the upper half of memory could run past its end.
    let is_usual = |list: usize| (1..=usize::MAX / 2).contains(&list);
    let Some(program) = program.filter(fits) else {
        return false;
    };
    if input_count == 0 || !is_usual(inputs.addr()) || !is_usual(outputs.addr()) {
        return false;
    }
    let bind = |addresses: *mut *mut u8| {
        // SAFETY: the list has an entry, and C need not have aligned it.
        let len = unsafe { inputs.read_unaligned() }.len;
        // The end of the buffer before. It starts at 1, so that NULL is out of order.
        let mut end = 1;
        let mut take = |place: usize, buffer: Output| {
            (buffer.len == len && buffer.data.addr() >= end).then_some(())?;
            end = buffer.data.addr().checked_add(len)?;
            // SAFETY: there is room for an address for each input and output of the program.
            unsafe { addresses.add(place).write(buffer.data) };
            Some(())
        };
        for index in 0..input_count {
            // SAFETY: the list has this entry.
            take(index, unsafe { inputs.add(index).read_unaligned() }.into())?;
        }
        for index in 0..output_count {
            // SAFETY: the list has this entry.
            take(input_count + index, unsafe {
                outputs.add(index).read_unaligned()
            })?;
        }
        (len <= MAX_BYTES).then_some(len)
    };
    // SAFETY: when `bind` gives a length it has written every address. No buffer is NULL or overlaps
    // another, and the caller vouches for their bytes.
    unsafe { program.run_addresses(bind) }
}

#[cfg(test)]
mod tests {
    use rackcode::{Code, Shape};

    use super::*;

    #[test]
    fn only_equal_buffers_in_rising_order_run_directly() {
        let code = Code::new(Shape::reed_solomon(2, 1).unwrap()).unwrap();
        let before = Vec::from_iter((0..256).map(|at| (at % 251) as u8));
        let mut parity = [[0; 64]];
        code.encode(&[&before[..64], &before[64..128]], &mut parity)
            .unwrap();
        // The start and the length of the output, and whether it is taken.
        for (start, len, is_taken) in [
            (128, 64, true),
            (129, 64, true),
            (127, 64, false),
            (0, 64, false),
            (128, 63, false),
        ] {
            let mut memory = before.clone();
            let base = memory.as_mut_ptr();
            let inputs = [0, 64].map(|start| Input {
                data: base.wrapping_add(start),
                len: 64,
            });
            let output = Output {
                data: base.wrapping_add(start),
                len,
            };
            // SAFETY: every buffer lies in `memory`, which nothing else touches meanwhile.
            let has_run = unsafe {
                run_directly(code.encoding_program(0), (inputs.as_ptr(), 2), (&output, 1))
            };
            let mut right = before.clone();
            if is_taken {
                right[start..start + len].copy_from_slice(&parity[0]);
            }
            assert_eq!((has_run, memory), (is_taken, right));
        }
    }
}
