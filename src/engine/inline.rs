//! Removes the temporaries of a byte-plane program that do not save work.
//!
//! Schemes are written in stages (shards to rows, rows to traces). Substituting a stage into its
//! users often leaves fewer products than keeping it, and always saves a store and a load.

use rackcode_kernels::ByteMap;

/// The terms of one sum, sorted by source.
pub(super) type Terms = Vec<(usize, ByteMap)>;

/// Adds a term, keeping `terms` sorted. Returns whether its source is new.
pub(super) fn add_term(terms: &mut Terms, source: usize, map: ByteMap) -> bool {
    if map == ByteMap::ZERO {
        return false;
    }
    if terms.last().is_none_or(|last| last.0 < source) {
        terms.push((source, map));
        return true;
    }
    match terms.binary_search_by_key(&source, |term| term.0) {
        Ok(at) => {
            terms[at].1 ^= map;
            false
        }
        Err(at) => {
            terms.insert(at, (source, map));
            true
        }
    }
}

/// Inlines each plane that is not `kept` if that adds no product. An inlined plane becomes `None`.
pub(super) fn inline(planes: Vec<Terms>, kept: &[bool]) -> Vec<Option<Terms>> {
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
        if !pays(&own, using, users[plane].len()) {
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

fn pays<'a>(own: &Terms, users: impl Iterator<Item = &'a Terms>, count: usize) -> bool {
    let saved = own.len() + count;
    let mut added = 0;
    for terms in users {
        let is_new = |source: usize| terms.binary_search_by_key(&source, |term| term.0).is_err();
        added += own.iter().filter(|term| is_new(term.0)).count();
        if added > saved {
            return false;
        }
    }
    true
}

fn substitute(terms: &mut Terms, plane: usize, own: &Terms) {
    if let Ok(at) = terms.binary_search_by_key(&plane, |term| term.0) {
        let outer = terms.remove(at).1;
        for &(source, inner) in own {
            add_term(terms, source, inner.then(outer));
        }
    }
}
