//! What embedders use beside encode and repair, in every family.

use rackcode::{Code, Decoder, Error, Helper, Loss, Plan, ShardId, Verdict};

use crate::support::*;

/// More than a round, and not a whole number of units.
fn length(code: &Code) -> usize {
    round(code) + 333 * code.granularity()
}

fn data_and_parity<'a>(code: &Code, shards: &'a [Vec<u8>]) -> (Vec<&'a [u8]>, Vec<&'a [u8]>) {
    let (data, parity) = (code.shape().data_ids(), code.shape().parity_ids());
    (
        pick(code, shards, &Vec::from_iter(data)),
        pick(code, shards, &Vec::from_iter(parity)),
    )
}

#[test]
fn pieces_give_the_same_bytes_as_whole_shards() {
    for code in samples() {
        let (step, shards) = (code.granularity(), stripe(&code, length(&code)));
        let (data, parity) = data_and_parity(&code, &shards);
        let decoder = code.decoder(&Loss::rack(0).and_rack(2)).unwrap();
        let (reads, lost) = (
            pick(&code, &shards, decoder.reads()),
            pick(&code, &shards, decoder.lost()),
        );
        for range in [
            0..0,
            step..2 * step,
            63 * step..length(&code),
            round(&code) - step..length(&code),
        ] {
            let mut out = dirty(parity.len(), range.len());
            code.encode_at(range.start as u64, &cut(&data, range.clone()), &mut out)
                .unwrap();
            assert!(out == cut(&parity, range.clone()));
            let mut out = dirty(lost.len(), range.len());
            let far = (range.start as u64) + ((round(&code) as u64) << 30);
            decoder
                .run_at(far, &cut(&reads, range.clone()), &mut out)
                .unwrap();
            assert!(out == cut(&lost, range));
        }
    }
}

#[test]
fn an_update_needs_only_the_changed_bytes_and_the_parity_that_depends_on_them() {
    for code in samples() {
        let (shape, step, len) = (code.shape(), code.granularity(), length(&code));
        let before = stripe(&code, len);
        let (data, old_parity) = data_and_parity(&code, &before);
        let (shard, range) = (shape.data_ids().last().unwrap(), 7 * step..len - 2 * step);
        let new = random(range.len(), 9);
        let mut changed = data.concat();
        changed[(data.len() - 1) * len..][range.clone()].copy_from_slice(&new);
        let after = code.split(&changed).unwrap();

        let affected = code.parity_of(shard).unwrap();
        let mut parity = Vec::from_iter(shape.parity_ids().zip(&old_parity).map(|(id, old)| {
            if affected.contains(&id) {
                old[range.clone()].to_vec()
            } else {
                Vec::new()
            }
        }));
        let old = &data[data.len() - 1][range.clone()];
        code.update_at(range.start as u64, shard, old, &new, &mut parity)
            .unwrap();
        parity.retain(|buffer| !buffer.is_empty());
        assert!(parity == cut(&pick(&code, &after, &affected), range));
        let others = Vec::from_iter(shape.parity_ids().filter(|id| !affected.contains(id)));
        assert!(pick(&code, &after, &others) == pick(&code, &before, &others));
    }
}

#[test]
fn data_shards_are_encoded_in_any_order() {
    for code in samples() {
        let (shards, start) = (stripe(&code, length(&code)), 5 * code.granularity());
        let (data, parity) = data_and_parity(&code, &shards);
        let mut out = dirty(parity.len(), length(&code) - start);
        let unfinished = code.start_encode(&mut out).unwrap().finish();
        assert!(matches!(
            unfinished,
            Err(Error::Incomplete { index: 0, .. })
        ));
        let mut encoding = code.start_encode_at(start as u64, &mut out).unwrap();
        for (id, shard) in Vec::from_iter(code.shape().data_ids().zip(data))
            .into_iter()
            .rev()
        {
            assert!(matches!(
                encoding.add(id, shard),
                Err(Error::BufferLength { .. })
            ));
            encoding.add(id, &shard[start..]).unwrap();
            assert!(matches!(
                encoding.add(id, &shard[start..]),
                Err(Error::Repeated { .. })
            ));
        }
        encoding.finish().unwrap();
        assert!(out == cut(&parity, start..length(&code)));
    }
}

#[test]
fn messages_are_folded_in_as_they_arrive() {
    for code in samples() {
        let shards = stripe(&code, length(&code));
        let partial = Loss::shards(nodes(1, 0..=code.shape().local_parity()));
        let local = Loss::shards(nodes(0, [1]));
        for loss in [Loss::rack(1), partial.clone(), partial.and_rack(2), local] {
            let plan = code.plan_repair(&loss).unwrap();
            let (survivors, sent) = (
                pick(&code, &shards, plan.survivors()),
                messages(&plan, &shards),
            );
            let mut lost = dirty(plan.lost().len(), length(&code));
            let unfinished = plan.start_rebuild(&survivors, &mut lost).unwrap().finish();
            assert_eq!(unfinished.is_ok(), sent.is_empty());
            let mut rebuilding = plan.start_rebuild(&survivors, &mut lost).unwrap();
            assert!(matches!(
                rebuilding.add(1, &[]),
                Err(Error::Parameter { .. })
            ));
            for (helper, message) in plan.helpers().iter().zip(&sent).rev() {
                let rack = helper.rack();
                assert!(matches!(
                    rebuilding.add(rack, &message[1..]),
                    Err(Error::BufferLength { .. })
                ));
                rebuilding.add(rack, message).unwrap();
                assert!(matches!(
                    rebuilding.add(rack, message),
                    Err(Error::Repeated { .. })
                ));
            }
            rebuilding.finish().unwrap();
            assert!(lost == pick(&code, &shards, plan.lost()), "{plan:?}");
        }
    }
}

#[test]
fn a_plan_says_which_range_to_read_and_its_pieces_join() {
    for code in samples() {
        let len = 2 * round(&code) + 333 * code.granularity();
        let (shards, plan) = (
            stripe(&code, len),
            code.plan_repair(&Loss::rack(1)).unwrap(),
        );
        let mut joined = vec![Vec::new(); plan.helpers().len()];
        for start in (0..len).step_by(plan.alignment()) {
            let piece = plan.covering(start as u64 + 1..start as u64 + 2, len as u64);
            let range = start..len.min(start + plan.alignment());
            assert_eq!(piece, start as u64..range.end as u64);
            let sent = Vec::from_iter(plan.helpers().iter().map(|helper| {
                let mut message = vec![0; helper.message_len_at(piece.start, range.len())];
                let reads = cut(&pick(&code, &shards, helper.reads()), range.clone());
                helper.run_at(piece.start, &reads, &mut message).unwrap();
                message
            }));
            let mut lost = dirty(plan.lost().len(), range.len());
            plan.rebuild_at(piece.start, &sent, &[] as &[&[u8]], &mut lost)
                .unwrap();
            assert!(lost == cut(&pick(&code, &shards, plan.lost()), range));
            joined
                .iter_mut()
                .zip(sent)
                .for_each(|(whole, piece)| whole.extend(piece));
        }
        assert!(joined == messages(&plan, &shards));
        assert_eq!(
            plan.covering(u64::MAX - 1..u64::MAX, u64::MAX).end,
            u64::MAX
        );
        assert!(plan.covering(9..9, len as u64).is_empty());
    }
}

#[test]
fn one_corrupt_shard_is_located_and_two_are_not_taken_for_one() {
    for code in samples() {
        let (len, mut shards) = (length(&code), stripe(&code, length(&code)));
        assert_eq!(code.verify(&shards), Ok(Verdict::Healthy));
        let count = shards.len();
        for (index, id) in code.shape().shard_ids().enumerate() {
            let at = len - 1 - index * 97;
            shards[index][at] ^= 0x10;
            assert_eq!(code.verify(&shards), Ok(Verdict::Corrupt(id)));
            for (other, at) in [((index + 1) % count, at), ((index * 7 + 3) % count, 0)] {
                shards[other][at] ^= 0x10;
                assert!(other == index || code.verify(&shards) == Ok(Verdict::Inconsistent));
                shards[other][at] ^= 0x10;
            }
            shards[index][at] ^= 0x10;
        }
        let start = code.layer_bytes();
        let tail = Vec::from_iter(shards.iter().map(|shard| &shard[start..]));
        assert_eq!(code.verify_at(start as u64, &tail), Ok(Verdict::Healthy));
    }
}

#[test]
fn a_buffer_is_split_and_joined() {
    for code in samples() {
        for len in [0, 1, 63, 64, 65, 520, 4651, 100_003] {
            let bytes = random(len, 4);
            let mut shards = Vec::from_iter(code.split(&bytes).unwrap().into_iter().map(Some));
            assert_eq!(code.join(&shards, len).unwrap(), bytes);
            assert!(matches!(
                code.join(&shards, usize::MAX),
                Err(Error::BufferLength { .. })
            ));
            shards[..code.shape().distance() - 1].fill(None);
            assert_eq!(code.join(&shards, len).unwrap(), bytes);
            shards[code.shape().distance() - 1] = None;
            assert!(matches!(
                code.join(&shards, len),
                Err(Error::Unrecoverable { .. })
            ));
        }
    }
}

#[test]
fn only_the_wanted_shards_are_rebuilt() {
    let code = code(rackcode::Family::Plain, [6, 4, 5, 1]);
    let wanted = [ShardId::new(1, 2)];
    let decoder = code
        .decoder(&Loss::shards(wanted).unavailable_rack(0).unavailable_rack(3))
        .unwrap();
    assert_eq!(
        (decoder.lost(), decoder.reads()),
        (&wanted[..], &nodes(1, [0, 1, 3, 4])[..])
    );
}

#[test]
fn one_plan_serves_many_threads_and_lengths() {
    fn shareable<T: Send + Sync + Clone + 'static>() {}
    shareable::<(Code, Decoder, Plan, Helper)>();
    for code in samples() {
        let plan = code.plan_repair(&Loss::rack(0)).unwrap();
        std::thread::scope(|scope| {
            for symbols in [0, 1, 63, 64, 65, 520, 4651] {
                let (plan, code) = (plan.clone(), &code);
                scope.spawn(move || repair(&plan, &stripe(code, symbols * code.granularity())));
            }
        });
    }
}
