//! Each parser, on raw bytes and on edited copies of valid ones. What it accepts must be written
//! back the same, and must work.
#![no_main]

use std::str::FromStr;
use std::sync::LazyLock;

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use rackcode::bounds::Ratio;
use rackcode::store::{Existing, RebuildOptions, Store, fuzzing};
use rackcode::{
    Code, Descriptor, Family, Helper, Loss, Plan, PlanOptions, Scheme, Shape, ShardId, Verdict,
};
use rackcode_fuzz::{repair, stripe};
use xxhash_rust::xxh64::xxh64;

#[derive(Arbitrary, Clone, Copy, Debug, PartialEq)]
enum Format {
    Descriptor,
    Plan,
    Shard,
    Message,
}

#[derive(Arbitrary, Debug)]
enum Case<'a> {
    Text(&'a str),
    Raw(Format, &'a [u8]),
    /// Each edit replaces so many bytes at a place.
    Edited {
        sample: u8,
        edits: Vec<(u16, u8, &'a [u8])>,
    },
}

static SAMPLES: LazyLock<Vec<(Format, Vec<u8>)>> = LazyLock::new(|| {
    let pairs =
        |racks| Loss::shards((0..racks).flat_map(|rack| [0, 1].map(|n| ShardId::new(rack, n))));
    let plans = [
        (
            Family::Plain,
            [4, 2, 3],
            Loss::shards([ShardId::new(1, 1)]),
            Scheme::Local,
        ),
        (Family::Plain, [5, 3, 4], pairs(2), Scheme::Aggregate),
        (Family::Plain, [4, 2, 3], pairs(3), Scheme::Aggregate),
        (Family::Plain, [3, 1, 7], Loss::rack(0), Scheme::Trace),
        (Family::Plain, [18, 2, 2], Loss::rack(1), Scheme::TraceAll),
        (Family::Rotating, [4, 2, 2], Loss::rack(1), Scheme::Fold),
        (Family::Tower, [3, 1, 3], Loss::rack(1), Scheme::TowerJoint),
    ];
    let plans = plans.map(|(family, [racks, data_racks, size], loss, scheme)| {
        (family, Shape::new(racks, data_racks, size, 1), loss, scheme)
    });
    let of_format_2 = [
        (
            Family::Plain,
            Shape::reed_solomon(4, 2),
            Loss::rack(1),
            Scheme::Trace,
        ),
        (
            Family::Plain,
            Shape::with_data_shards(2, 6, 5, 1),
            pairs(1),
            Scheme::Aggregate,
        ),
        (
            Family::Rotating,
            Shape::with_data_shards(4, 3, 3, 1),
            Loss::rack(1),
            Scheme::Fold,
        ),
        (
            Family::Coupled,
            Shape::new(5, 3, 3, 1),
            Loss::rack(1),
            Scheme::Slice,
        ),
        (
            Family::Coupled,
            Shape::new(4, 2, 4, 1),
            pairs(2),
            Scheme::Aggregate,
        ),
        (
            Family::Coupled,
            Shape::reed_solomon(4, 4),
            Loss::rack(6),
            Scheme::Aggregate,
        ),
    ];
    let mut samples = Vec::new();
    for (family, shape, loss, scheme) in plans.into_iter().chain(of_format_2) {
        let shape = shape.expect("a shape");
        let code = Code::builder(shape).family(family).build().expect("a code");
        let plan = code
            .plan_repair_with(&loss, &PlanOptions::new().scheme(scheme))
            .expect("a plan");
        let directory = tempfile::tempdir().expect("a directory");
        let (store, mut message) = (Store::new(directory.path()).expect("a store"), Vec::new());
        store
            .encode(&code, &b"sample"[..], Existing::Refuse)
            .expect("an object");
        store
            .helper(
                shape.racks() - 1,
                &loss,
                &RebuildOptions::new(),
                &mut message,
            )
            .expect("a message");
        let shard = std::fs::read(store.shard_location(ShardId::new(1, 0))).expect("a shard");
        samples.extend([
            (Format::Descriptor, code.descriptor().to_bytes()),
            (
                Format::Plan,
                plan.helpers()
                    .first()
                    .map_or(plan.to_bytes(), Helper::to_bytes),
            ),
            (Format::Plan, plan.to_bytes()),
            (Format::Shard, shard),
            (Format::Message, message),
        ]);
    }
    samples
});

/// The symbols, or the rounds, of a shard that is quick to try.
fn short(code: &Code) -> usize {
    if code.couplings().is_empty() { 70 } else { 2 }
}

fn parse(format: Format, mut bytes: Vec<u8>) {
    // Checksums are corrected, or nothing behind them would be reached.
    if (format == Format::Plan || (format == Format::Descriptor && bytes.first() == Some(&2)))
        && let Some((covered, checksum)) = bytes.split_last_chunk_mut()
    {
        *checksum = xxh64(covered, 0).to_le_bytes();
    }
    fuzzing::reseal(&mut bytes);
    let again = match format {
        Format::Shard => fuzzing::shard_header(&bytes),
        Format::Message => fuzzing::message_header(&bytes),
        Format::Descriptor => Descriptor::from_bytes(&bytes).ok().map(|descriptor| {
            if let Ok(code) = Code::from_descriptor(&descriptor) {
                let code = code.with_unit(1).unwrap_or(code);
                let shards = stripe(&code, short(&code));
                assert_eq!(code.verify(&shards), Ok(Verdict::Healthy));
                let lost = code.shape().shard_ids().take(code.shape().distance() - 1);
                let loss = Loss::shards(lost.take(code.shape().rack_size()));
                repair(&code.plan_repair(&loss).expect("a plan"), &shards);
            }
            descriptor.to_bytes()
        }),
        Format::Plan => {
            if let Ok(plan) = Plan::from_bytes(&bytes) {
                let plan = plan.with_unit(1).unwrap_or(plan);
                repair(&plan, &stripe(plan.code(), short(plan.code())));
            }
            if let Ok(helper) = Helper::from_bytes(&bytes) {
                assert!(
                    helper
                        .reads()
                        .iter()
                        .all(|shard| shard.rack == helper.rack())
                );
            }
            None
        }
    };
    assert!(again.is_none_or(|again| bytes.starts_with(&again)));
}

fn prints_back<T: FromStr + ToString + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert!(
            value
                .to_string()
                .parse::<T>()
                .is_ok_and(|again| again == value)
        );
    }
}

fuzz_target!(|case: Case<'_>| match case {
    Case::Text(text) => {
        if let Ok(ratio) = text.parse::<Ratio>() {
            assert!(ratio >= Ratio::ZERO);
        }
        assert!(
            text.parse::<Scheme>()
                .ok()
                .is_none_or(|scheme| scheme.name().eq_ignore_ascii_case(text))
        );
        prints_back::<Shape>(text);
        prints_back::<ShardId>(text);
        prints_back::<Loss>(text);
        // Reading a location touches nothing.
        if let Ok(store) = Store::new(text) {
            let location = |rack, node| store.shard_location(ShardId::new(rack, node));
            assert_ne!(location(1, 11), location(11, 1));
        }
    }
    Case::Raw(format, bytes) => parse(format, bytes.to_vec()),
    Case::Edited { sample, edits } => {
        let (format, mut bytes) = SAMPLES[usize::from(sample) % SAMPLES.len()].clone();
        for (at, removed, inserted) in edits {
            let start = usize::from(at) % (bytes.len() + 1);
            let removed = if removed < 192 {
                inserted.len()
            } else {
                usize::from(removed - 192)
            };
            bytes.splice(
                start..bytes.len().min(start + removed),
                inserted.iter().copied(),
            );
        }
        parse(format, bytes);
    }
});
