//! `fold`: repairs a rotating code from sums of layers.
//!
//! Along a *line* of w layers that differ only in the damaged rack's digit, a helper of another
//! group keeps its y and so sends one sum for all w. That takes K + w − 1 helpers.
//!
//! For τ racks and w = τ + 1, *stars* tile a cube of their digits a_1..a_τ: a centre where
//! Σ i·a_i ≡ 0 mod w, and for rack i an arm with a_i raised by one. K + 1 helpers send one sum of
//! centre and arm for each arm.

use num_integer::Integer;

use super::job::Job;
use super::lift::Design;
use super::recipe::{Method, Recipe, require};
use super::scheme::Scheme;
use super::sums::{self, Band};
use crate::code::Family;
use crate::error::Result;

/// The most racks that are folded at once, which makes a cube of 64 layers.
const MAX_TARGETS: usize = 3;

pub(super) fn propose(job: &Job) -> Result<Vec<Recipe>> {
    let (rotation, data_racks) = (job.construction().rotation, job.shape.data_racks());
    check(job)?;
    job.require_helpers(Scheme::Fold, data_racks + 1)?;
    // A helper in a damaged rack's group moves with it, and must send each layer apart.
    let groups: Vec<usize> = job
        .targets
        .iter()
        .map(|&rack| rotation.group_of(rack))
        .collect();
    let mut helpers = job.candidates.clone();
    helpers.sort_by_key(|&rack| groups.contains(&rotation.group_of(rack)));
    let most = match job.targets.len() {
        1 => job.most_helpers().min(data_racks + rotation.base() - 1),
        _ => data_racks + 1,
    };
    let recipe = |count: usize| Recipe::new(Method::Fold, helpers[..count].to_vec(), Vec::new());
    Ok((data_racks + 1..=most).map(recipe).collect())
}

fn check(job: &Job) -> Result<()> {
    let (rotation, count) = (job.construction().rotation, job.targets.len());
    let (family, base) = (job.code.family(), rotation.base());
    let same_group = |pair: &&[usize]| rotation.group_of(pair[0]) == rotation.group_of(pair[1]);
    Scheme::Fold.refuse(if family != Family::Rotating {
        format!("it needs the rotating family, and this code is {family}")
    } else if base == 1 {
        "this code has one layer: it needs 2 parity racks and at least 4 layers".to_owned()
    } else if count == 1 {
        return Ok(());
    } else if !(2..=MAX_TARGETS).contains(&count) || !base.is_multiple_of(count + 1) {
        format!(
            "it repairs τ racks at once, up to {MAX_TARGETS}, when τ + 1 divides the base of the \
             layers, which is {base}; here τ is {count}"
        )
    } else if let Some(pair) = job.targets.windows(2).find(same_group) {
        let (first, second) = (pair[0], pair[1]);
        format!("racks {first} and {second} share a digit; allow more layers to part them")
    } else {
        return Ok(());
    })
}

pub(super) fn design(job: &Job, recipe: &Recipe) -> Result<Design> {
    check(job)?;
    require(recipe.data.is_empty(), "parameters")?;
    let (units, bands) = match job.targets[..] {
        [target] => {
            let width = (recipe.helpers.len() + 1).saturating_sub(job.shape.data_racks());
            require(
                (2..=job.construction().rotation.base()).contains(&width),
                "helpers",
            )?;
            (
                lines(job, target, width),
                vec![Band::own(job, target, (0..width).collect())],
            )
        }
        _ => (cubes(job), cube_bands(job)),
    };
    sums::design(
        job,
        job.construction().layout.grouped(units),
        &recipe.helpers,
        bands,
    )
}

/// Cuts each line along `target`'s digit into runs of `width` units. If `width` does not divide
/// the base, runs go on into the next round of layers.
fn lines(job: &Job, target: usize, width: usize) -> Vec<Vec<usize>> {
    let rotation = job.construction().rotation;
    let (base, layers, stride) = (rotation.base(), rotation.layers(), rotation.stride(target));
    let starts = (0..layers).filter(|layer| (layer / stride).is_multiple_of(base));
    let units = starts.flat_map(|start| {
        (0..base.lcm(&width)).map(move |step| step / base * layers + start + step % base * stride)
    });
    Vec::from_iter(units)
        .chunks(width)
        .map(<[usize]>::to_vec)
        .collect()
}

/// Digit `axis` of a cell of a cube with sides of `width`.
fn digit(cell: usize, axis: usize, width: usize) -> usize {
    cell / width.pow(axis as u32) % width
}

/// Targets are in ascending order, so a cube's cells are in the order of their layers.
fn cubes(job: &Job) -> Vec<Vec<usize>> {
    let (rotation, width) = (job.construction().rotation, job.targets.len() + 1);
    let strides: Vec<usize> = job
        .targets
        .iter()
        .map(|&rack| rotation.stride(rack))
        .collect();
    let is_corner = |layer: &usize| {
        strides
            .iter()
            .all(|stride| (layer / stride).is_multiple_of(width))
    };
    let cube = |corner: usize| {
        let offset = |cell: usize| -> usize {
            let axes = strides.iter().enumerate();
            axes.map(|(axis, stride)| digit(cell, axis, width) * stride)
                .sum()
        };
        (0..width.pow(strides.len() as u32))
            .map(|cell| corner + offset(cell))
            .collect()
    };
    (0..rotation.layers()).filter(is_corner).map(cube).collect()
}

/// Stars for the rows that all targets lack, and lines for those that only one does.
fn cube_bands(job: &Job) -> Vec<Band> {
    let (axes, data_racks) = (job.targets.len(), job.shape.data_racks());
    let width = axes + 1;
    let cells = width.pow(axes as u32);
    let raised = |cell: usize, axis: usize, by: usize| {
        let (old, step) = (digit(cell, axis, width), width.pow(axis as u32));
        cell - old * step + (old + by) % width * step
    };
    let mut bands = Band::top(job, cells);
    for band in &mut bands {
        if band.finished.is_empty() {
            let weight =
                |cell| -> usize { (0..axes).map(|at| (at + 1) * digit(cell, at, width)).sum() };
            let centres = (0..cells).filter(|&cell| weight(cell).is_multiple_of(width));
            let arms = |centre| (0..axes).map(move |axis| vec![centre, raised(centre, axis, 1)]);
            band.bundles = centres.flat_map(arms).collect();
        } else if let [target] = band.targets[..]
            && data_racks + 1 < width * data_racks.saturating_sub(band.finished.len())
        {
            let axis = job.targets.partition_point(|&rack| rack < target);
            let starts = (0..cells).filter(|&cell| digit(cell, axis, width) == 0);
            let line = |start| (0..width).map(|by| raised(start, axis, by)).collect();
            band.bundles = starts.map(line).collect();
        }
    }
    bands
}
