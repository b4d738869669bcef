//! Reads shards, messages and plans by `docs/format.md` alone, and forges headers by it.

use std::fs;
use std::io::Cursor;

use rackcode::store::{Error, Existing, Message, RebuildOptions, RepairOptions};
use rackcode::{Family, Loss, PlanOptions, Scheme};

use crate::fixture::{Fixture, code, coupled, decode, default_code, plain};
use crate::golden;

/// CRC-64/NVME, a bit at a time.
fn crc(parts: &[&[u8]]) -> [u8; 8] {
    let bit = |crc: u64, _| (crc >> 1) ^ ((crc & 1) * 0x9a6c_9329_ac4b_c9b5);
    let bytes = parts.iter().copied().flatten();
    (!bytes.fold(!0, |crc, &byte| (0..8).fold(crc ^ u64::from(byte), bit))).to_le_bytes()
}

fn number(bytes: &[u8], at: usize, width: usize) -> usize {
    let bytes = bytes[at..at + width].iter().rev();
    bytes.fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// Checks the envelope, and splits the header from what follows it.
fn envelope<'a>(file: &'a [u8], magic: &[u8; 8]) -> (&'a [u8], &'a [u8]) {
    let descriptor = if magic == b"RACKSHRD" { 40 } else { 78 };
    assert_eq!(
        (&file[..8], number(file, 8, 4)),
        (&magic[..], number(file, descriptor, 1))
    );
    let (header, rest) = file.split_at(number(file, 12, 4));
    let (header, checksum) = header.split_at(header.len() - 8);
    assert_eq!(checksum, crc(&[header]));
    (header, rest)
}

pub struct Shard {
    descriptor: Vec<u8>,
    pub payload: Vec<u8>,
    columns: Vec<Vec<u8>>,
    length: usize,
    checksum: Vec<u8>,
}

pub fn read_shard(file: &[u8], rack: usize, node: usize) -> Shard {
    let (header, rest) = envelope(file, b"RACKSHRD");
    assert_eq!((number(header, 36, 2), number(header, 38, 2)), (rack, node));
    let checked = |piece: &[u8], position: u64| {
        let (bytes, checksum) = piece.split_at(piece.len() - 8);
        let position = position.to_le_bytes();
        assert_eq!(
            checksum,
            crc(&[&header[16..32], &header[36..40], &position, bytes])
        );
        bytes.to_vec()
    };
    let (mut body, trailer) = rest.split_at(rest.len() - 24);
    let trailer = checked(trailer, u64::MAX);
    let (code, length) = (Descriptor::new(&header[40..]), number(&trailer, 0, 8));
    let (size, depth) = (number(header, 32, 4), code.coupled_layers());
    let total = length.div_ceil(code.data_shards).next_multiple_of(depth);
    let round = if depth > 1 { depth * code.unit } else { size };
    let (mut payload, mut columns, mut position) = (Vec::new(), Vec::new(), 0);
    for start in (0..total).step_by(round) {
        let round = round.min(total - start);
        let units = if round <= size { 1 } else { depth };
        let (unit, first) = (round / units, columns.len());
        columns.resize(first + unit.div_ceil(size), Vec::new());
        for at in (0..units).flat_map(|_| (0..unit).step_by(size)) {
            let block = checked(body.split_off(..size.min(unit - at) + 8).unwrap(), position);
            payload.extend(&block);
            columns[first + at / size].extend(block);
            position += 1;
        }
    }
    assert!(body.is_empty());
    Shard {
        descriptor: header[40..].to_vec(),
        payload,
        columns,
        length,
        checksum: trailer[8..].to_vec(),
    }
}

/// A descriptor whose symbols are bytes.
struct Descriptor {
    racks: usize,
    data_shards: usize,
    size: usize,
    rows: usize,
    unit: usize,
    base: usize,
    groups: usize,
    /// A digit and two racks each.
    couplings: Vec<[usize; 3]>,
    modulus: u8,
    /// Each has its value, its points and their multipliers.
    fibres: Vec<Vec<u8>>,
}

impl Descriptor {
    fn new(bytes: &[u8]) -> Self {
        assert_eq!(number(bytes, 8, 2), 1);
        let size = number(bytes, 6, 1);
        let (rows, data) = (size - number(bytes, 7, 1), number(bytes, 4, 2));
        let mut couplings = Vec::new();
        let (data_shards, modulus, fibres) = match bytes[0] {
            1 => {
                let fibres = bytes[19..].chunks(1 + size);
                (
                    data * rows,
                    bytes[18],
                    fibres.map(|f| [f, &vec![1; size]].concat()).collect(),
                )
            }
            version => {
                let (sealed, checksum) = bytes.split_at(bytes.len() - 8);
                assert_eq!(version, 2);
                assert_eq!(checksum, xxhash_rust::xxh64::xxh64(sealed, 0).to_le_bytes());
                let (listed, rest) = sealed[20..].split_at(5 * number(bytes, 18, 2));
                let coupling =
                    |one: &[u8]| [number(one, 0, 1), number(one, 1, 2), number(one, 3, 2)];
                couplings.extend(listed.chunks(5).map(coupling));
                let count = rest[1..].len() / (1 + 2 * size);
                let (fibres, multipliers) = rest[1..].split_at(count * (1 + size));
                let pairs = fibres.chunks(1 + size).zip(multipliers.chunks(size));
                (data, rest[0], pairs.map(|(f, m)| [f, m].concat()).collect())
            }
        };
        Self {
            racks: number(bytes, 2, 2),
            data_shards,
            size,
            rows,
            unit: number(bytes, 10, 4),
            base: number(bytes, 14, 2),
            groups: number(bytes, 16, 2),
            couplings,
            modulus,
            fibres,
        }
    }

    fn coupled_layers(&self) -> usize {
        if self.couplings.is_empty() {
            1
        } else {
            1 << self.groups
        }
    }

    /// Uncouples the symbols at one place in every unit of a round, and checks each layer.
    fn assert_coupled(&self, units: Vec<Vec<u8>>) {
        let racks = self.fibres.len();
        let mut layers = vec![Vec::new(); units.len()];
        for (place, mut symbols) in units.into_iter().enumerate() {
            symbols.resize(racks * self.size, 0);
            layers[place ^ place >> 1] = symbols;
        }
        for &[digit, a, b] in self.couplings.iter().rev() {
            for low in (0..layers.len()).filter(|layer| layer >> digit & 1 == 0) {
                for [a, b] in (0..self.size).map(|node| [a, b].map(|rack| rack * self.size + node))
                {
                    let high = low | 1 << digit;
                    let [a0, a1, b0, b1] = [
                        layers[low][a],
                        layers[high][a],
                        layers[low][b],
                        layers[high][b],
                    ];
                    [
                        layers[low][a],
                        layers[high][a],
                        layers[low][b],
                        layers[high][b],
                    ] = [a0 ^ b0, b0, a1, a1 ^ b1];
                }
            }
        }
        let base = Self {
            racks,
            data_shards: self.data_shards + (racks - self.racks) * self.rows,
            base: 1,
            groups: 1,
            couplings: Vec::new(),
            fibres: self.fibres.clone(),
            ..*self
        };
        layers
            .iter()
            .for_each(|symbols| base.assert_codeword(0, symbols));
    }

    /// Each rack's fibre at a payload offset.
    fn fibres_at(&self, offset: usize) -> Vec<&[u8]> {
        let (mut layer, mut first, mut fibres) = (offset / self.unit, 0, Vec::new());
        for group in 0..self.groups {
            let members = self.racks / self.groups + usize::from(group < self.racks % self.groups);
            let (owned, digit) = (members.max(self.base), layer % self.base);
            fibres.extend((0..members).map(|m| &self.fibres[first + (m + digit) % owned][..]));
            (first, layer) = (first + owned, layer / self.base);
        }
        assert_eq!(first, self.fibres.len());
        fibres
    }

    fn mul(&self, a: u8, b: u8) -> u8 {
        let double = |z: u8| (z << 1) ^ ((z >> 7) * self.modulus);
        (0..8)
            .rev()
            .fold(0, |sum, bit| double(sum) ^ ((b >> bit & 1) * a))
    }

    fn divide(&self, a: u8, b: u8) -> u8 {
        (0..=255).find(|&q| self.mul(q, b) == a).unwrap()
    }

    /// The value at `at` of the polynomial through the first `count` of these points.
    fn interpolate(&self, xs: &[u8], ys: &[u8], count: usize, at: u8) -> u8 {
        let divide = |a, b| self.divide(a, b);
        let term = |i: usize| {
            let others = (0..count).filter(|&j| j != i);
            others.fold(ys[i], |z, j| divide(self.mul(z, at ^ xs[j]), xs[i] ^ xs[j]))
        };
        (0..count).fold(0, |sum, i| sum ^ term(i))
    }

    fn assert_degree_below(&self, bound: usize, xs: &[u8], ys: &[u8]) {
        for (&x, &y) in xs.iter().zip(ys).skip(bound) {
            assert_eq!(self.interpolate(xs, ys, bound, x), y);
        }
    }

    fn assert_codeword(&self, offset: usize, symbols: &[u8]) {
        let fibres = self.fibres_at(offset);
        let data_racks = self.data_shards.div_ceil(self.rows);
        let unscale = |(fibre, rack): (&&[u8], &[u8])| {
            let pairs = rack.iter().zip(&fibre[1 + self.size..]);
            let rack =
                Vec::from_iter(pairs.map(|(&symbol, &multiplier)| self.divide(symbol, multiplier)));
            (fibre[1..=self.size].to_vec(), rack)
        };
        let racks = Vec::from_iter(fibres.iter().zip(symbols.chunks(self.size)).map(unscale));
        racks
            .iter()
            .for_each(|(points, rack)| self.assert_degree_below(self.rows, points, rack));
        let values = Vec::from_iter(fibres.iter().map(|fibre| fibre[0]));
        for x in 0..self.rows as u8 {
            let row = racks
                .iter()
                .map(|(points, rack)| self.interpolate(points, rack, self.rows, x));
            self.assert_degree_below(data_racks, &values, &Vec::from_iter(row));
        }

        let over_gaps = |z: u8, at: u8, all: &[u8]| {
            all.iter()
                .filter(|&&other| other != at)
                .fold(z, |z, &other| self.divide(z, at ^ other))
        };
        for power in (self.size - self.rows..).take(data_racks * self.rows - self.data_shards) {
            let mut sum = 0;
            for ((points, rack), &y) in racks.iter().zip(&values[..data_racks]) {
                for (&x, &f) in points.iter().zip(rack) {
                    let term = (0..power).fold(f, |z, _| self.mul(z, x));
                    sum ^= over_gaps(over_gaps(term, x, points), y, &values[..data_racks]);
                }
            }
            assert_eq!(sum, 0);
        }
    }
}

#[test]
fn the_checksum_is_the_catalogued_one() {
    assert_eq!(
        crc(&[b"123456789"]),
        0xae8b_1486_0a79_9888_u64.to_le_bytes()
    );
}

#[test]
fn shards_hold_the_file_and_its_codewords() {
    for (code, length) in [
        (default_code(), 1_001),
        (plain([3, 2, 3, 1]), 300_001),
        (code(Family::Rotating, [5, 3, 3, 1]), 420_000),
        (code(Family::Rotating, [9, 6, 2, 1]), 420_000),
        (coupled([5, 3, 2, 1], 16_384), 600_001),
        (coupled([8, 4, 1, 0], 100), 15_000),
    ] {
        assert_holds(&Fixture::new(&code, length));
    }
}

#[test]
fn golden_stores_of_format_2_hold_the_file_and_its_codewords() {
    for (name, _) in golden::STORES
        .iter()
        .filter(|(name, _)| name.contains("-v2-"))
    {
        assert_holds(&golden::copy_of(name));
    }
}

fn assert_holds(fixture: &Fixture) {
    let read = |rack, node| read_shard(&fs::read(fixture.path(rack, node)).unwrap(), rack, node);
    let first = read(0, 0);
    let code = Descriptor::new(&first.descriptor);
    let places = (0..code.racks).flat_map(|rack| (0..code.size).map(move |node| (rack, node)));
    let shards = Vec::from_iter(places.map(|(rack, node)| read(rack, node)));

    let data = shards.chunks(code.size).flat_map(|rack| &rack[..code.rows]);
    let data = Vec::from_iter(data.take(code.data_shards));
    let stripes = (0..first.columns.len()).flat_map(|at| data.iter().map(move |s| &s.columns[at]));
    let mut file = Vec::from_iter(stripes.flatten().copied());
    let padding = file.split_off(first.length);
    let layers = code.coupled_layers();
    assert!(padding.len() < data.len() * layers && padding.iter().all(|&byte| byte == 0));
    assert!(file == fixture.file);
    assert_eq!(first.checksum, crc(&[&file]));

    let symbols = |offset: usize| Vec::from_iter(shards.iter().map(|shard| shard.payload[offset]));
    let (total, round) = (first.payload.len(), layers * code.unit);
    if layers == 1 {
        return (0..total)
            .step_by(997)
            .for_each(|offset| code.assert_codeword(offset, &symbols(offset)));
    }
    for start in (0..total).step_by(round) {
        let unit = round.min(total - start) / layers;
        for at in (0..unit).rev().step_by(2_999) {
            code.assert_coupled(Vec::from_iter(
                (0..layers).map(|place| symbols(start + place * unit + at)),
            ));
        }
    }
}

#[test]
fn a_slice_is_sent_column_by_column() {
    // Three columns, of which the last has blocks of 100 bytes.
    let fixture = Fixture::new(&coupled([4, 2, 3, 1], 32_768), 4 * (131_072 + 400));
    let mut file = Vec::new();
    let sent = fixture
        .store
        .helper(1, &Loss::rack(0), &RebuildOptions::new(), &mut file);
    assert_eq!(sent.unwrap().scheme(), Scheme::Slice);
    let (header, mut chunks) = envelope(&file, b"RACKMESG");
    let shards = [0, 1].map(|node| read_shard(&fs::read(fixture.path(1, node)).unwrap(), 1, node));
    for stripe in 0..3 {
        // Digit 0 is 0 in the first and the last of the four units.
        let blocks = shards.iter().flat_map(|shard| {
            let column = &shard.columns[stripe];
            column.chunks(column.len() / 4).step_by(3)
        });
        let (bytes, position) = (
            Vec::from_iter(blocks).concat(),
            (stripe as u64).to_le_bytes(),
        );
        let checksum = crc(&[
            &header[16..32],
            &header[54..62],
            &header[36..38],
            &position,
            &bytes,
        ]);
        chunks = chunks
            .strip_prefix(&[&bytes[..], &checksum].concat()[..])
            .unwrap();
    }
    assert!(chunks.is_empty());
}

#[test]
fn absurd_blocks_of_a_coupled_code_are_refused() {
    for size in [0, 1, 1_000, 1 << 19, u32::MAX] {
        let fixture = Fixture::new(&coupled([4, 2, 1, 0], 1 << 18), 100);
        (0..4).for_each(|rack| fixture.edit(rack, 0, |file| forge(file, 32, &size.to_le_bytes())));
        let error = decode(&fixture.store).unwrap_err().to_string();
        assert!(
            error.contains(&format!("blocks of {size} bytes do not fit")),
            "{error}"
        );
    }
}

#[test]
fn a_message_and_its_plan() {
    let (fixture, loss) = (Fixture::new(&default_code(), 1_100_000), Loss::rack(0));
    let mut file = Vec::new();
    let sent = fixture.store.helper(
        2,
        &loss,
        &RebuildOptions::new().scheme(Scheme::Aggregate),
        &mut file,
    );
    assert!(sent.unwrap().is_helper());
    let (header, chunks) = envelope(&file, b"RACKMESG");
    let descriptor = default_code().descriptor().to_bytes();
    let id = u128::from_be_bytes(header[16..32].try_into().unwrap());
    assert_eq!(format!("{id:032x}"), fixture.object.id().to_string());
    let numbers = [(32, 4), (36, 2), (38, 8)].map(|(at, width)| number(header, at, width));
    assert_eq!(numbers, [65_536, 2, 1_100_000]);
    assert_eq!(header[46..54], crc(&[&fixture.file]));
    assert_eq!(
        header[62..],
        [&b"aggregate\0\0\0\0\0\0\0"[..], &descriptor].concat()
    );
    // A whole rack by `aggregate` takes four rows from each helper.
    assert_eq!(chunks.len(), 4 * 68_750 + 2 * 8);
    for (chunk, position) in chunks.chunks(4 * 65_536 + 8).zip(0_u64..) {
        let (bytes, checksum) = chunk.split_at(chunk.len() - 8);
        let position = position.to_le_bytes();
        let parts = [
            &header[16..32],
            &header[54..62],
            &header[36..38],
            &position,
            bytes,
        ];
        assert_eq!(checksum, crc(&parts));
    }

    let options = PlanOptions::new().scheme(Scheme::Aggregate).length(68_750);
    let plan = default_code()
        .plan_repair_with(&loss, &options)
        .unwrap()
        .to_bytes();
    let hash = |bytes: &[u8]| xxhash_rust::xxh64::xxh64(bytes, 0).to_le_bytes();
    let (plan, checksum) = plan.split_at(plan.len() - 8);
    assert_eq!(
        (checksum, &plan[..11]),
        (&hash(plan)[..], &b"RACKPLAN\x01\xff\xff"[..])
    );
    assert_eq!(header[54..62], hash(&plan[19..]));
    assert_eq!(
        (number(plan, 11, 8), number(plan, 19, 4)),
        (68_750, descriptor.len())
    );
    let states = [&[1; 5][..], &[0; 25]].concat();
    let recipe = plan[23..]
        .strip_prefix(&[descriptor, states].concat()[..])
        .unwrap();
    assert!((1..=3).contains(&recipe[0]));
    assert_eq!(recipe[3 + 2 * number(recipe, 1, 2)..], [0; 4]);
}

/// Overwrites a field of a header, and corrects its checksum.
fn forge(file: &mut [u8], at: usize, field: &[u8]) {
    let end = number(file, 12, 4) - 8;
    file[at..at + field.len()].copy_from_slice(field);
    let checksum = crc(&[&file[..end]]);
    file[end..end + 8].copy_from_slice(&checksum);
}

fn with_every_shard(length: usize, edit: impl Fn(&mut Vec<u8>)) -> Fixture {
    let fixture = Fixture::new(&default_code(), length);
    let shards = default_code().shape().shard_ids();
    shards.for_each(|shard| fixture.edit(shard.rack, shard.node, &edit));
    fixture
}

/// Overwrites a field of a trailer, and corrects its checksum.
fn forge_trailer(file: &mut [u8], at: usize, field: u64) {
    let start = file.len() - 24;
    file[start + at..][..8].copy_from_slice(&field.to_le_bytes());
    let checksum = crc(&[
        &file[16..32],
        &file[36..40],
        &[0xff; 8],
        &file[start..start + 16],
    ]);
    file[start + 16..].copy_from_slice(&checksum);
}

#[test]
fn absurd_claims_are_refused_with_their_numbers() {
    let refusal = |words: &str, edit: &dyn Fn(&mut Vec<u8>)| {
        let error = decode(&with_every_shard(100, edit).store).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    };
    refusal("4294967295 bytes long", &|file| file[12..16].fill(0xff));
    refusal("4294967295 bytes are past", &|file| {
        forge(file, 32, &[0xff; 4])
    });
    refusal("blocks of 0 bytes", &|file| forge(file, 32, &[0; 4]));
    refusal("65535 racks", &|file| forge(file, 42, &[0xff; 2]));
    refusal("4294967295 symbols", &|file| forge(file, 50, &[0xff; 4]));
    refusal("18446744073709551615 bytes", &|file| {
        forge_trailer(file, 0, u64::MAX)
    });
    refusal("1099511627776 bytes", &|file| {
        forge_trailer(file, 0, 1 << 40)
    });
    refusal("format version 9", &|file| file[8] = 9);
    refusal("format version 7", &|file| forge(file, 40, &[7]));
}

#[test]
fn one_shard_from_the_future_stops_a_repair() {
    let fixture = Fixture::new(&default_code(), 100);
    fixture.edit(3, 3, |file| forge(file, 8, &[3]));
    let before = fixture.snapshot();
    let error = fixture.store.repair(&RepairOptions::new()).unwrap_err();
    assert!(matches!(error, Error::Version { found: 3, .. }), "{error}");
    assert!(fixture.snapshot() == before);
}

#[test]
fn a_family_from_the_future_is_not_damage() {
    let fixture = golden::copy_of("plain-8-v2-cauchy");
    fixture.edit(3, 0, |file| {
        file[41] = 99;
        let end = number(file, 12, 4) - 16;
        let checksum = xxhash_rust::xxh64::xxh64(&file[40..end], 0);
        forge(file, end, &checksum.to_le_bytes());
    });
    let error = fixture.store.repair(&RepairOptions::new()).unwrap_err();
    assert!(error.to_string().contains("later release"), "{error}");
}

#[test]
fn a_forged_message_header_is_refused() {
    let (fixture, loss) = (Fixture::new(&plain([2, 1, 2, 1]), 100), Loss::rack(0));
    let mut good = Vec::new();
    fixture
        .store
        .helper(1, &loss, &RebuildOptions::new(), &mut good)
        .unwrap();
    for (at, field, words) in [
        (8, &[3][..], "format version 3"),
        (8, &[2], "its descriptor does not"),
        (32, &[0xff; 4], "past the limit"),
        (36, &[0xff; 2], "does not have"),
        (38, &[0xff; 8], "past the limit"),
        (43, &[1], "truncated"),
    ] {
        let mut bytes = good.clone();
        forge(&mut bytes, at, field);
        let message = Message::reader("forged", Cursor::new(bytes));
        let error = fixture
            .store
            .rebuild(&loss, &RebuildOptions::new(), vec![message])
            .unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        fixture.assert_restored();
    }
}

#[test]
fn the_whole_file_checksum_catches_what_block_checksums_pass() {
    let fixture = Fixture::new(&default_code(), 160);
    let start = fixture.block_at(0);
    fixture.edit(0, 0, |file| {
        file[start] ^= 1;
        let checksum = crc(&[
            &file[16..32],
            &file[36..40],
            &[0; 8],
            &file[start..start + 10],
        ]);
        file[start + 10..start + 18].copy_from_slice(&checksum);
    });
    let mut written = Vec::new();
    let error = fixture.store.decode(.., &mut written).unwrap_err();
    assert!(
        matches!(error, Error::Checksum { .. }) && written.is_empty(),
        "{error}"
    );
    let output = fixture.dir.path().join("out");
    assert!(
        fixture
            .store
            .decode_file(.., &output, Existing::Refuse)
            .is_err()
    );
    assert!(!output.exists());
}
