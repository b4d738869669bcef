//! Bad arguments get a typed error, and leave the outputs as they were.

use rackcode::{Error, Family, Loss, PlanOptions, Scheme, ShardId};

use crate::support::*;

#[test]
fn wrong_buffers_are_named() {
    let code = code(Family::Plain, [4, 2, 7, 5]);
    let (mut data, mut parity) = (dirty(4, 30), dirty(24, 30));
    let mut refusal = |offset, data: &[Vec<u8>], count: usize| {
        code.encode_at(offset, data, &mut parity[..count])
            .unwrap_err()
            .to_string()
    };
    assert_eq!(refusal(0, &data[1..], 24), "expected 4 data shards, got 3");
    assert_eq!(refusal(0, &data, 0), "expected 24 parity shards, got 0");
    assert_eq!(refusal(4, &data, 24), "offset 4 is not a multiple of 3");
    assert_eq!(
        refusal(0, &dirty(4, 31), 24),
        "length 31 is not a multiple of 3"
    );
    assert!(refusal(u64::MAX, &data, 24).contains("past 2^64"));
    data[2].truncate(27);
    assert_eq!(
        refusal(0, &data, 24),
        "buffer 2 of the data shards holds 27 bytes, expected 30"
    );
    assert_eq!(parity, dirty(24, 30));
}

#[test]
fn a_plan_checks_its_messages_and_offsets() {
    let code = code(Family::Rotating, [6, 4, 5, 1]);
    let (shards, plan) = (
        stripe(&code, 5000),
        code.plan_repair(&Loss::rack(3)).unwrap(),
    );
    let (mut sent, mut lost) = (messages(&plan, &shards), dirty(5, 5000));
    let misaligned = plan.rebuild_at(code.layer_bytes() as u64, &sent, &shards[..0], &mut lost);
    assert!(matches!(misaligned, Err(Error::Misaligned { .. })));
    let missing = plan.rebuild(&sent[1..], &shards[..1], &mut lost);
    assert!(matches!(
        missing,
        Err(Error::BufferCount {
            what: "messages",
            ..
        })
    ));
    sent[4].pop();
    let short = plan.rebuild(&sent, &shards[..0], &mut lost);
    assert!(matches!(
        short,
        Err(Error::BufferLength {
            what: "messages",
            index: 4,
            ..
        })
    ));
    assert_eq!(lost, dirty(5, 5000));
    assert!(plan.helpers()[0].message_len_at(u64::MAX, usize::MAX) > usize::MAX / 2);
}

#[test]
fn shards_outside_the_shape_are_refused() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let outside = [
        Loss::rack(6),
        Loss::shards(nodes(0, [5])),
        Loss::new().unavailable_rack(usize::MAX),
    ];
    for loss in outside {
        assert!(matches!(
            code.decoder(&loss),
            Err(Error::NoSuchShard { .. })
        ));
        assert!(matches!(
            code.plan_repair(&loss),
            Err(Error::NoSuchShard { .. })
        ));
    }
    assert!(matches!(
        code.parity_of(ShardId::new(0, 4)),
        Err(Error::Parameter { .. })
    ));
    assert!(matches!(code.points(1), Err(Error::Parameter { .. })));
    let endless = code.repair_cost(&Loss::rack(0), &PlanOptions::new().length(u64::MAX));
    assert!(matches!(endless, Err(Error::Parameter { .. })));
}

#[test]
fn too_much_loss_names_a_rack_and_the_numbers() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let error = code
        .plan_repair(&Loss::shards(nodes(2, 0..3)).and_rack(4).and_rack(5))
        .unwrap_err();
    assert!(
        error
            .to_string()
            .contains("rack 2 has 2 of the 4 shards it needs"),
        "{error}"
    );
}

#[test]
fn no_loss_is_a_plan_that_does_nothing() {
    for code in samples() {
        let plan = code.plan_repair(&Loss::new()).unwrap();
        assert_eq!(plan.scheme(), Scheme::Local);
        assert_eq!(
            repair(&plan, &stripe(&code, code.granularity())),
            ratio(0, 1)
        );
    }
}

#[test]
fn names_parse_and_unknown_ones_list_the_choices() {
    assert!(
        Scheme::ALL
            .iter()
            .all(|scheme| scheme.to_string().parse() == Ok(*scheme))
    );
    assert!(
        Family::ALL
            .iter()
            .all(|family| family.to_string().parse() == Ok(*family))
    );
    let error = "clay".parse::<Family>().unwrap_err().to_string();
    assert_eq!(
        error,
        "invalid family: \"clay\" is not one of plain, rotating, tower, coupled"
    );
}
