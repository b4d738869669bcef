//! Range reads give the right bytes, and touch only the blocks that they need.

use std::ops::Range;

use rackcode::store::{Decoded, ErrorKind};
use rackcode::{Family, ShardId};

use crate::fixture::{Fixture, code, default_code, ids, plain};

const BLOCK: usize = 65_536;

#[track_caller]
fn read(fixture: &Fixture, range: Range<usize>) -> Decoded {
    let (mut bytes, wide) = (Vec::new(), range.start as u64..range.end as u64);
    let decoded = fixture.store.decode(wide, &mut bytes).unwrap();
    assert!(bytes == fixture.file[range.clone()], "{range:?}");
    assert_eq!(decoded.bytes(), range.len() as u64);
    decoded
}

#[test]
fn ranges_around_every_boundary_in_every_family() {
    let codes = [
        plain([3, 2, 3, 1]),
        plain([3, 1, 7, 5]),
        code(Family::Rotating, [4, 2, 3, 1]),
        code(Family::Tower, [3, 1, 3, 1]),
    ];
    for code in codes {
        let block = Fixture::new(&code, 0).object.block_bytes();
        let stripe = block * code.shape().data_shards();
        let fixture = Fixture::new(&code, 2 * stripe + 1_000);
        let marks = [
            1,
            block,
            stripe,
            2 * stripe,
            2 * stripe + 500,
            2 * stripe + 999,
        ];
        let marks = Vec::from_iter(marks.iter().flat_map(|&mark| [mark - 1, mark, mark + 1]));
        for is_degraded in [false, true] {
            if is_degraded {
                fixture.lose_rack(0);
            }
            for (index, &start) in marks.iter().enumerate() {
                for &end in marks[index..].iter().step_by(2) {
                    read(&fixture, start..end);
                }
            }
        }
    }
}

#[test]
fn a_range_stays_inside_one_rack_when_it_can() {
    let fixture = Fixture::new(&default_code(), 3 << 20);
    // Shard 1:1 is the sixth data shard.
    let start = (16 + 5) * BLOCK + 10;
    let cost = |range: Range<usize>| {
        let decoded = read(&fixture, range);
        (
            decoded.read_bytes() as usize / BLOCK,
            decoded.racks_read().to_vec(),
        )
    };
    assert_eq!(cost(start..start + 100), (1, vec![1]));
    assert_eq!(cost(start..start + BLOCK), (2, vec![1]));
    assert_eq!(cost(start..start), (0, vec![]));
    assert_eq!(cost(16 * BLOCK - 1..16 * BLOCK + 1), (2, vec![0, 3]));

    fixture.spoil_block(1, 1, 0);
    assert_eq!(cost(start..start + 100), (1, vec![1]));
    fixture.spoil_block(1, 1, 1);
    assert_eq!(cost(start..start + 100), (5, vec![1]));
    fixture.lose(1, 1);
    assert_eq!(cost(start..start + 100), (4, vec![1]));
    assert_eq!(read(&fixture, start..start + 1).bypassed(), ids(&[(1, 1)]));
    fixture.lose_rack(1);
    assert_eq!(cost(start..start + 100).0, 16);
}

#[test]
fn an_end_past_the_file_is_cut_and_a_start_past_it_is_refused() {
    let fixture = Fixture::new(&default_code(), 100);
    let mut bytes = Vec::new();
    fixture.store.decode(90..=u64::MAX, &mut bytes).unwrap();
    fixture.store.decode(100.., &mut bytes).unwrap();
    assert_eq!(bytes, fixture.file[90..]);
    for start in [101, u64::MAX] {
        let error = fixture.store.decode(start.., &mut bytes).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage);
    }
}

#[test]
fn a_payload_is_checked_and_never_made_up() {
    let fixture = Fixture::new(&plain([2, 1, 2, 1]), 200_000);
    let payload = |rack, node| {
        let mut bytes = Vec::new();
        let result = fixture.store.payload(ShardId::new(rack, node), &mut bytes);
        result.map(|()| bytes)
    };
    assert!(payload(0, 0).unwrap() == fixture.file);
    assert_eq!(payload(2, 0).unwrap_err().kind(), ErrorKind::Usage);
    fixture.spoil_block(0, 0, 2);
    assert!(payload(0, 0).unwrap_err().to_string().contains("block 2"));
    fixture.lose(1, 1);
    assert!(payload(1, 1).unwrap_err().to_string().contains("missing"));
}
