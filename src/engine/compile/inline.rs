//! Removes the temporaries of a byte-plane program that do not save work.
//!
//! Schemes are written in stages (shards to rows, rows to traces). Substituting a stage into its
//! users often leaves fewer products than keeping it, and always saves a store and a load.

use rackcode_kernels::ByteMap;
use rackcode_kernels::terms::merge_terms;

use super::cost::Costs;

/// The terms of one sum, sorted by source.
pub(super) type Terms = Vec<(usize, ByteMap)>;

/// Sorts `terms` again after some were added.
pub(super) fn tidy(terms: &mut Terms) {
    merge_terms(terms, |map, other| *map ^= *other);
    terms.retain(|term| term.1 != ByteMap::ZERO);
}

fn map_of(terms: &Terms, source: usize) -> ByteMap {
    let at = terms.binary_search_by_key(&source, |term| term.0);
    at.map_or(ByteMap::ZERO, |at| terms[at].1)
}

/// Inlines each plane that is not `kept` if that adds no cost. An inlined plane becomes `None`.
pub(super) fn inline(planes: Vec<Terms>, kept: &[bool], costs: Costs) -> Vec<Option<Terms>> {
    if kept.iter().all(|&kept| kept) {
        return planes.into_iter().map(Some).collect();
    }
    let mut users: Vec<Vec<usize>> = vec![Vec::new(); planes.len()];
    for (user, terms) in planes.iter().enumerate() {
        for term in terms.iter().filter(|term| !kept[term.0]) {
            users[term.0].push(user);
        }
    }
    let mut planes: Vec<Option<Terms>> = planes.into_iter().map(Some).collect();
    // Users come after their sources, so a plane's users are all still there at its turn.
    for plane in (0..planes.len()).filter(|&plane| !kept[plane]) {
        let Some(own) = planes[plane].take() else {
            continue;
        };
        let using = users[plane].iter().flat_map(|&user| &planes[user]);
        if !pays(costs, plane, &own, using) {
            planes[plane] = Some(own);
            continue;
        }
        for &user in &users[plane] {
            if let Some(terms) = &mut planes[user] {
                substitute(terms, plane, &own);
            }
        }
    }
    planes
}

/// Whether `users` are no dearer with the terms `own` in place of `plane`.
fn pays<'a>(
    costs: Costs,
    plane: usize,
    own: &Terms,
    users: impl Iterator<Item = &'a Terms> + Clone,
) -> bool {
    let uses = users.clone().map(|terms| map_of(terms, plane));
    let maps = own.iter().map(|term| term.1).chain(uses);
    let mut saved: usize = maps.map(|map| costs.term(map)).sum();
    for terms in users {
        let outer = costs.term(map_of(terms, plane));
        for &(source, inner) in own {
            // Maps seldom cancel, so a term costs what the dearest of its parts does.
            let before = costs.term(map_of(terms, source));
            let added = outer.max(costs.term(inner)).saturating_sub(before);
            let Some(left) = saved.checked_sub(added) else {
                return false;
            };
            saved = left;
        }
    }
    true
}

fn substitute(terms: &mut Terms, plane: usize, own: &Terms) {
    if let Ok(at) = terms.binary_search_by_key(&plane, |term| term.0) {
        let outer = terms.remove(at).1;
        terms.extend(
            own.iter()
                .map(|&(source, inner)| (source, inner.then(outer))),
        );
        tidy(terms);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::faults::{AFFINE, SHUFFLES};

    const SWAP: ByteMap = ByteMap::from_images([16, 32, 64, 128, 1, 2, 4, 8]);
    const TURN: ByteMap = ByteMap::from_images([2, 4, 8, 16, 32, 64, 128, 1]);

    /// The output `SWAP`·(`inner`·a + `inner`·b), after inlining.
    fn output(inner: ByteMap, costs: rackcode_kernels::Costs) -> Terms {
        let planes = vec![
            vec![],
            vec![],
            vec![(0, inner), (1, inner)],
            vec![(2, SWAP)],
        ];
        inline(planes, &[true, true, false, true], Costs::new(costs, 8))[3]
            .clone()
            .unwrap()
    }

    #[test]
    fn a_product_of_a_sum_stays_one_product_where_products_are_dear() {
        assert_eq!(output(ByteMap::IDENTITY, SHUFFLES), [(2, SWAP)]);
        assert_eq!(output(ByteMap::IDENTITY, AFFINE), [(0, SWAP), (1, SWAP)]);
    }

    #[test]
    fn products_of_products_merge() {
        let both = TURN.then(SWAP);
        assert_eq!(output(TURN, SHUFFLES), [(0, both), (1, both)]);
    }
}
