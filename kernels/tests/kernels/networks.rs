//! Each network is the matrix that it stands for, written here from its definition in GF(2^8).

use fastrand::Rng;
use rackcode_kernels::network::Network;
use rackcode_kernels::{Backend, ByteMap, ProgramBuilder};

use crate::programs::{check, random_map};
use crate::reference::{Fused, IDENTITY, Ring, Sums};

fn mul(left: u8, right: u8) -> u8 {
    Ring {
        degree: 8,
        low: vec![0x1d],
    }
    .mul(&[left.into()], &[right.into()])[0] as u8
}

fn power(base: u8, exponent: usize) -> u8 {
    (0..exponent).fold(1, |power, _| mul(power, base))
}

fn times(factor: u8) -> [u8; 8] {
    IDENTITY.map(|bit| mul(factor, bit))
}

/// By row.
type Matrix = Vec<Vec<u8>>;

fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> u8) -> Matrix {
    (0..rows)
        .map(|row| (0..columns).map(|column| entry(row, column)).collect())
        .collect()
}

/// The basis 1, x, X, x·X at the points of a coset, where `maps` has x at points 0 and 2, and X at 0.
fn evaluation(size: usize, maps: [u8; 3]) -> Matrix {
    matrix(size, size, |point, term| {
        let (x, high) = (
            maps[point / 2] ^ (point % 2) as u8,
            maps[2] ^ (point / 2) as u8,
        );
        mul(power(x, term % 2), power(high, term / 2))
    })
}

fn inverse(mut rows: Matrix) -> Matrix {
    let size = rows.len();
    (0..size).for_each(|row| rows[row].extend((0..size).map(|column| u8::from(column == row))));
    for at in 0..size {
        let pivot = (at..size).find(|&row| rows[row][at] != 0).unwrap();
        rows.swap(at, pivot);
        let scale = power(rows[at][at], 254);
        let unit = Vec::from_iter(rows[at].iter().map(|&entry| mul(entry, scale)));
        for row in &mut rows {
            let factor = row[at];
            row.iter_mut()
                .zip(&unit)
                .for_each(|(entry, &own)| *entry ^= mul(factor, own));
        }
        rows[at] = unit;
    }
    rows.into_iter().map(|row| row[size..].to_vec()).collect()
}

/// The factors and the matrix of a transform of `size` points, whose value `zero` is zero if given.
fn fourier(size: usize, zero: Option<usize>) -> (Vec<u8>, Matrix) {
    let root = |exponent: usize| power(2, 255 / size * (exponent % size));
    let factors = match size {
        3 => vec![root(1)],
        _ => vec![
            root(1) ^ root(4),
            root(2),
            root(1) ^ root(2),
            root(2) ^ root(4),
        ],
    };
    let entries = match zero {
        None => matrix(size, size, |j, v| root(j * v)),
        Some(z) => matrix(size, size - 1, |j, v| {
            root(z * (v + 1)) ^ if j == z { 0 } else { root(j * (v + 1)) }
        }),
    };
    (factors, entries)
}

/// The factors of a random block, and its matrix.
fn block(rng: &mut Rng, network: Network) -> (Vec<u8>, Matrix) {
    let [a, b, c, d, e, f, g, _] = rng.u64(..).to_le_bytes();
    match network {
        Network::Forward2 => (vec![a], evaluation(2, [a, 0, 0])),
        Network::Inverse2 => (vec![a], inverse(evaluation(2, [a, 0, 0]))),
        Network::Forward4 => (vec![a, b, c], evaluation(4, [a, b, c])),
        Network::Inverse4 => (vec![a, b, c], inverse(evaluation(4, [a, b, c]))),
        Network::Forward4AtZero => (vec![b], evaluation(4, [0, b, 0])),
        Network::Dyadic2 => (
            vec![a],
            matrix(2, 2, |row, column| [a ^ 1, a][row ^ column]),
        ),
        Network::Dyadic4 => (
            vec![a ^ c, b ^ c, c],
            matrix(4, 4, |row, column| [1 ^ a ^ b ^ c, a, b, c][row ^ column]),
        ),
        Network::Dyadic4Of6 => {
            let [first, second] = [(); 2].map(|()| block(rng, Network::Dyadic4));
            let entry =
                |row: usize, column: usize| [&first, &second][column / 4].1[row][column % 4];
            ([&first.0[..], &second.0].concat(), matrix(4, 6, entry))
        }
        Network::Dyadic4Any => (
            vec![a ^ c, b ^ c, c, d ^ a ^ b ^ c],
            matrix(4, 4, |row, column| [d, a, b, c][row ^ column]),
        ),
        Network::Triple10 | Network::Triple12 => {
            let maps = [[a, b, c], [d, e, f], [a ^ d, b ^ e, g]];
            let entry = |row: usize, column: usize| {
                let [first, second, last] = maps[column / 4];
                [1 ^ first ^ second ^ last, first ^ last, second ^ last, last][row ^ (column % 4)]
            };
            (
                vec![a, b, c, d, e, f, c ^ f ^ g],
                matrix(4, network.sizes().inputs, entry),
            )
        }
        Network::Blend2 => (vec![a], vec![vec![1 ^ a, a]]),
        Network::Blend4 => (vec![a, b, c], vec![vec![1 ^ a ^ b ^ c, a, b, c]]),
        Network::Toeplitz2 => (
            vec![a, a ^ b, a ^ c, d, d ^ e, d ^ f],
            vec![vec![a, b], vec![c, a], vec![d, e], vec![f, d]],
        ),
        Network::Analyse3At0 => fourier(3, Some(0)),
        Network::Analyse3At1 => fourier(3, Some(1)),
        Network::Synthesize3 => fourier(3, None),
        Network::Analyse5At0 => fourier(5, Some(0)),
        Network::Analyse5At1 => fourier(5, Some(1)),
        Network::Synthesize5 => fourier(5, None),
        _ => unreachable!("a crossing is made of other networks"),
    }
}

/// The most sources up to `most` that `network` takes, or else its fewest.
fn count_for(network: Network, most: usize) -> usize {
    let sizes = network.sizes();
    (1..=most)
        .rev()
        .find(|&count| sizes.takes(count))
        .unwrap_or(sizes.inputs)
}

/// The transform that a crossing starts with, and its number of targets.
fn parts_of(crossing: Network) -> (Network, usize) {
    let mut pairs = Network::ALL
        .iter()
        .flat_map(|&first| (1..8).map(move |targets| (first, targets)));
    pairs
        .find(|&(first, targets)| first.crossing(targets) == Some(crossing))
        .unwrap()
}

/// The fixed factors of a random crossing, and for each target the matrix of its last layer.
fn last_layer(rng: &mut Rng, crossing: Network) -> (Vec<u8>, Vec<Matrix>) {
    let (first, targets) = parts_of(crossing);
    if first == Network::Inverse4 {
        let (factors, matrices): (Vec<_>, _) =
            (0..targets).map(|_| block(rng, Network::Forward4)).unzip();
        return (factors.concat(), matrices);
    }
    let (factors, synthesis) = fourier(first.sizes().outputs, None);
    (factors, vec![synthesis; targets])
}

/// The factors of a random block of a crossing, and the product of its three layers. The last row is the
/// block's side output, if it has one.
fn crossing_block(rng: &mut Rng, crossing: Network, last: &[Matrix]) -> (Vec<u8>, Matrix) {
    let first = parts_of(crossing).0;
    let (own, transform) = block(rng, first);
    let side = match first {
        Network::Inverse4 => None,
        Network::Analyse3At0 | Network::Analyse5At0 => Some(0),
        _ => Some(1),
    };
    let (mut factors, mut entries) = (if side.is_none() { own } else { Vec::new() }, Vec::new());
    for outer in last {
        let mut weights = Vec::from_iter(transform.iter().map(|_| rng.u8(..)));
        match side {
            None => {
                weights = vec![weights[0]; 4];
                factors.push(weights[0]);
            }
            Some(side) => {
                factors.extend([&weights[..side], &weights[side + 1..]].concat());
                weights[side] = 0;
            }
        }
        entries.extend(matrix(outer.len(), transform[0].len(), |row, column| {
            let term = |at: usize| mul(outer[row][at], mul(weights[at], transform[at][column]));
            (0..transform.len()).fold(0, |sum, at| sum ^ term(at))
        }));
    }
    entries.extend(side.map(|side| transform[side].clone()));
    (factors, entries)
}

fn add(rng: &mut Rng, sums: &mut Sums, network: Network, sources: Vec<usize>) {
    let (first, sizes) = (sums.sums.len(), network.sizes());
    sums.sums
        .resize(first + sizes.values(sources.len()), Vec::new());
    let last = sizes.is_crossing().then(|| last_layer(rng, network));
    let mut factors = last.as_ref().map_or(Vec::new(), |last| last.0.clone());
    for (number, sources) in sources.chunks(sizes.inputs).enumerate() {
        let (own, entries) = match &last {
            Some(last) => crossing_block(rng, network, &last.1),
            None => block(rng, network),
        };
        factors.extend(own);
        for (value, row) in (0..sizes.outputs)
            .chain([sizes.outputs + number])
            .zip(entries)
        {
            sums.sums[first + value]
                .extend(sources.iter().copied().zip(row.into_iter().map(times)));
        }
    }
    sums.fused.push(Fused {
        first,
        network,
        sources,
        maps: factors.into_iter().map(times).collect(),
    });
}

fn empty(inputs: usize, symbol_bytes: usize) -> Sums {
    Sums {
        inputs,
        symbol_bytes,
        sums: Vec::new(),
        outputs: Vec::new(),
        fused: Vec::new(),
    }
}

/// One network on up to `most` inputs.
pub fn lone(rng: &mut Rng, network: Network, most: usize) -> Sums {
    let mut sums = empty(count_for(network, most), 1);
    let inputs = sums.inputs;
    add(rng, &mut sums, network, (0..inputs).collect());
    sums.outputs
        .extend(inputs..inputs + network.sizes().values(inputs));
    sums
}

/// Networks and sums of any earlier values, with zeros among them. Outputs may be read or repeated.
pub fn networked(rng: &mut Rng, inputs: usize, outputs: usize, symbol_bytes: usize) -> Sums {
    let (mut sums, planes) = (empty(inputs, symbol_bytes), inputs * symbol_bytes);
    // Only some back ends run crossings, so half of the programs have none.
    let crosses = rng.bool();
    let networks = Vec::from_iter(
        Network::ALL
            .iter()
            .filter(|network| crosses || !network.sizes().is_crossing()),
    );
    for _ in 0..outputs * symbol_bytes {
        let values = planes + sums.sums.len();
        let network = *networks[rng.usize(..networks.len())];
        let sources =
            Vec::from_iter((0..count_for(network, rng.usize(..12))).map(|_| rng.usize(..values)));
        match rng.u8(..6) {
            0 => sums.sums.push(Vec::new()),
            1 => (0..rng.usize(1..14)).for_each(|_| {
                sums.sums
                    .push(sources.iter().map(|&at| (at, random_map(rng))).collect())
            }),
            _ => add(rng, &mut sums, network, sources),
        }
    }
    let values = planes + sums.sums.len();
    sums.outputs
        .extend((0..outputs * symbol_bytes).map(|_| rng.usize(values / 2..values)));
    sums
}

#[test]
fn every_network_is_its_matrix_for_any_number_of_blocks() {
    let mut rng = Rng::with_seed(50);
    for &network in Network::ALL {
        for most in [2, 4, 6, 8, 14, 106] {
            let sums = lone(&mut rng, network, most);
            check(&mut rng, &sums, &[1, 64, 300]);
        }
    }
}

#[test]
fn a_network_may_have_only_its_first_values_wanted() {
    let mut rng = Rng::with_seed(52);
    for &network in Network::ALL {
        let mut sums = lone(&mut rng, network, 8);
        while sums.outputs.pop().is_some() {
            check(&mut rng, &sums, &[192]);
        }
    }
}

#[test]
fn a_back_end_refuses_a_crossing_that_it_has_no_registers_for() {
    let mut builder = ProgramBuilder::new(4, 1);
    let values = builder.network(Network::CosetsTo2, &[0, 1, 2, 3], &[ByteMap::IDENTITY; 11]);
    let refusal = builder
        .build(&[values.start], Backend::scalar())
        .unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "a schedule broke the rule that every tile has a kernel"
    );
}

#[test]
fn networks_and_sums_may_read_any_earlier_value() {
    let mut rng = Rng::with_seed(51);
    for round in 0..100 {
        let (inputs, outputs, len) = (rng.usize(1..12), rng.usize(1..20), rng.usize(1..2600));
        let sums = networked(&mut rng, inputs, outputs, 1 + usize::from(round % 10 == 0));
        check(&mut rng, &sums, &[len]);
    }
}

#[test]
fn a_network_refuses_other_numbers_of_sources_and_maps() {
    let cases = [
        (Network::Forward4, 8, 6),
        (Network::Forward4, 4, 2),
        (Network::Dyadic4, 0, 0),
        (Network::Dyadic4, 2, 3),
        (Network::Dyadic4, 7, 6),
        (Network::Toeplitz2, 4, 6),
    ];
    for (network, sources, maps) in cases {
        let mut builder = ProgramBuilder::new(1, 1);
        let values = builder.network(network, &vec![0; sources], &vec![ByteMap::IDENTITY; maps]);
        assert!(
            builder.build(&[values.start], Backend::scalar()).is_err(),
            "{network:?}"
        );
    }
    let mut builder = ProgramBuilder::new(1, 1);
    builder.network(Network::Forward2, &[0, 1], &[ByteMap::IDENTITY]);
    assert!(builder.build(&[0], Backend::scalar()).is_err());
}
