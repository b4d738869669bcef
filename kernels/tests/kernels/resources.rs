//! Runs do not allocate, and programs can be shared between threads.

use std::sync::RwLock;
use std::thread;

use allocation_counter::measure;
use fastrand::Rng;
use rackcode_kernels::{Backend, Gf8, Matrix, Mode, Program, WideField, WideMatrix, with_buffers};

use crate::backends::{carryless_backends, table_backends};
use crate::programs::{MODES, compile, tangled};
use crate::reference::{random_buffers, random_element};
use crate::windows::run_whole;

/// Held for writing by the test that takes all of the shared working memory, which makes others allocate.
static ROOMS: RwLock<()> = RwLock::new(());

#[test]
fn not_even_a_first_run_of_a_program_allocates() {
    let _rooms = ROOMS.read().unwrap();
    let mut rng = Rng::with_seed(40);
    for (inputs, outputs, symbol_bytes) in [(16, 14, 1), (700, 300, 1), (8, 6, 3), (3, 2, 105)] {
        let sums = tangled(&mut rng, inputs, outputs, symbol_bytes);
        for (backend, len) in table_backends()
            .into_iter()
            .flat_map(|backend| [(backend, 5), (backend, 520)])
        {
            let (program, len) = (compile(&sums, backend), len * symbol_bytes);
            let (data, mut results) = (
                random_buffers(&mut rng, inputs, len),
                vec![vec![0; len]; outputs],
            );
            let counted = measure(|| {
                for mode in MODES {
                    program.run(&data, &mut results, mode).unwrap();
                    run_whole(&program, &data, &mut results, mode, usize::MAX);
                }
            });
            assert_eq!(counted.count_total, 0, "{program:?}");
        }
    }
}

#[test]
fn carryless_arithmetic_does_not_allocate() {
    let _rooms = ROOMS.read().unwrap();
    let mut rng = Rng::with_seed(41);
    for backend in carryless_backends() {
        for degree in [32, 64, 120, 840, 16384] {
            let field = WideField::new(degree, &[0x1b], backend).unwrap();
            let (element, mut product) = (random_element(&mut rng, degree), vec![0; field.words()]);
            let matrix = WideMatrix::new(&field, 2, 1, &element.repeat(2)).unwrap();
            let (data, mut results) = (
                random_buffers(&mut rng, 2, degree / 8),
                [vec![0; degree / 8]],
            );
            let counted = measure(|| {
                field.mul(&element, &element, &mut product).unwrap();
                field.square(&element, &mut product).unwrap();
                matrix.run(&data, &mut results, Mode::Accumulate).unwrap();
            });
            assert_eq!(counted.count_total, 0, "{field:?}");
        }
    }
}

/// Calls `body` inside so many borrows of lists that are each too long for the stack.
fn holding_rooms(count: usize, body: &mut dyn FnMut()) {
    match count {
        0 => body(),
        _ => with_buffers(
            &[[0_u8; 0]; 300],
            &mut [[0_u8; 0]; 0],
            Mode::Overwrite,
            0,
            |_| holding_rooms(count - 1, body),
        ),
    }
}

#[test]
fn with_every_room_taken_a_run_gives_the_same_bytes_and_soon_allocates_no_more() {
    const LEN: usize = 9000;
    let _rooms = ROOMS.write().unwrap();
    let mut rng = Rng::with_seed(43);
    let (sums, data) = (
        tangled(&mut rng, 16, 14, 1),
        random_buffers(&mut rng, 16, LEN),
    );
    let (program, mut made) = (compile(&sums, Backend::detect()), vec![vec![0; LEN]; 14]);
    assert!(program.temporaries() > 0);
    holding_rooms(70, &mut || {
        // Other tests borrow from the same pool meanwhile, so a few runs may still have to add to it.
        let mut runs =
            (0..20).map(|_| measure(|| program.run(&data, &mut made, Mode::Overwrite).unwrap()));
        assert!(runs.any(|run| run.count_total == 0));
    });
    assert!(made == sums.evaluate(&data, LEN));
}

#[test]
fn threads_share_one_program_at_different_lengths() {
    fn shareable<T: Send + Sync>() {}
    shareable::<(Program, Matrix, Gf8, WideField, WideMatrix, Backend)>();

    // The larger program is too big for the stack, so its runs contend for its own memory.
    for inputs in [6, 300] {
        let sums = &tangled(&mut Rng::with_seed(42), inputs, inputs, 1);
        let program = &compile(sums, Backend::detect());
        thread::scope(|scope| {
            for len in [1, 63, 64, 65, 520, 2700] {
                scope.spawn(move || {
                    let data = random_buffers(&mut Rng::with_seed(len as u64), inputs, len);
                    let expected = sums.evaluate(&data, len);
                    for _ in 0..30 {
                        let mut actual = vec![vec![0; len]; inputs];
                        program.run(&data, &mut actual, Mode::Overwrite).unwrap();
                        assert!(actual == expected, "{len} bytes");
                    }
                });
            }
        });
    }
}
