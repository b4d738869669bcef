//! The store's calls work on threads of 64 KiB, in every family.

use rackcode::store::{Existing, RebuildOptions};
use rackcode::{Family, Loss};

use crate::fixture::{Fixture, code, scratch};
use crate::messages::{messages, rebuild};
use crate::small_thread;

fn every_call(family: Family, shape: [usize; 4]) {
    let (code, elsewhere) = (code(family, shape), scratch());
    let fixture = Fixture::new(&code, 1_500_000);
    let (store, path, loss) = (&fixture.store, elsewhere.path().join("file"), Loss::rack(1));
    store.inspect().unwrap();
    fixture.lose_rack(1);
    store.decode_file(.., &path, Existing::Refuse).unwrap();
    let message = elsewhere.path().join("message");
    store
        .helper_file(0, &loss, &RebuildOptions::new(), &message)
        .unwrap();
    rebuild(store, &loss, None, &messages(&fixture, 1, &loss, None)).unwrap();
    fixture.assert_restored();

    fixture.lose_rack(1);
    fixture.spoil_block(0, 0, 0);
    store.verify().unwrap();
    fixture.assert_recovers();
    store.encode_file(&code, &path, Existing::Replace).unwrap();
}

#[test]
fn on_a_small_thread_and_in_a_pool_of_them() {
    for (family, shape) in [
        (Family::Plain, [6, 4, 5, 1]),
        (Family::Rotating, [4, 2, 4, 2]),
        (Family::Coupled, [6, 4, 5, 1]),
        (Family::Tower, [3, 1, 3, 1]),
    ] {
        small_thread::run(move || every_call(family, shape));
        small_thread::pool().install(|| every_call(family, shape));
    }
}
