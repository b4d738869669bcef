//! `SHAPE`: the flags that choose a code.

use clap::Args;
use rackcode::{Code, CodeBuilder, Error, Family, Matrix, Shape, store};

use super::{one_of, parse_bytes};

#[derive(Args)]
#[command(next_help_heading = "Shape")]
pub struct ShapeArgs {
    /// Failure domains: racks or zones
    #[arg(long, value_name = "N", default_value_t = Shape::default().racks())]
    racks: usize,
    /// How many racks hold all the data between them
    #[arg(long, value_name = "K", default_value_t = Shape::default().data_racks())]
    data_racks: usize,
    /// In place of --data-racks: any number of data shards
    #[arg(long, value_name = "k", conflicts_with = "data_racks")]
    data_shards: Option<usize>,
    /// Nodes in a rack, one shard each
    #[arg(long, value_name = "L", default_value_t = Shape::default().rack_size())]
    rack_size: usize,
    /// Losses that a rack repairs alone [default: 1, and 0 for racks of one node]
    #[arg(long, value_name = "P")]
    local_parity: Option<usize>,
    /// Reed-Solomon, like 10+4: so many data and parity shards, in racks of one node
    #[arg(long, value_name = "DATA+PARITY")]
    #[arg(conflicts_with_all = ["racks", "data_racks", "data_shards", "rack_size", "local_parity"])]
    code: Option<String>,
    /// Another library's Reed-Solomon bytes: ISA-L's, or those of reed-solomon-erasure
    #[arg(long, ignore_case = true)]
    #[arg(value_parser = one_of::<Matrix>(Matrix::ALL.iter().map(|matrix| matrix.name())))]
    matrix: Option<Matrix>,
    /// The kind of code; `rackcode plan` compares them
    #[arg(long, ignore_case = true, default_value_t = Family::Plain)]
    #[arg(value_parser = one_of::<Family>(Family::ALL.iter().map(|family| family.name())))]
    pub family: Family,
    /// The most layers to use; more can lower repair traffic [default: 256 if rotating, 64 if coupled]
    #[arg(long, value_name = "COUNT")]
    max_layers: Option<usize>,
    /// A coupled code's run of bytes in one layer; a repair reads whole units [default: up to 256KiB]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    unit: Option<u64>,
}

impl ShapeArgs {
    pub fn shape(&self) -> rackcode::Result<Shape> {
        let (racks, size) = (self.racks, self.rack_size);
        let parity = self.local_parity.unwrap_or(usize::from(size != 1));
        match (&self.code, self.data_shards) {
            (Some(code), _) => code.parse(),
            (None, Some(data_shards)) => Shape::with_data_shards(racks, data_shards, size, parity),
            (None, None) => Shape::new(racks, self.data_racks, size, parity),
        }
    }

    pub fn code(&self) -> rackcode::Result<Code> {
        self.code_in(self.family)
    }

    /// The code of this shape in any family.
    pub fn code_in(&self, family: Family) -> rackcode::Result<Code> {
        self.build(family, false)
    }

    /// The code of this shape in any family, with no tables compiled.
    pub fn code_to_plan(&self, family: Family) -> rackcode::Result<Code> {
        self.build(family, true)
    }

    fn build(&self, family: Family, is_lazy: bool) -> rackcode::Result<Code> {
        let unit = self.unit.filter(|_| family == self.family);
        let unit = unit.map(|bytes| bytes.try_into().unwrap_or(usize::MAX));
        let build = |shape: Shape| {
            let builder = Code::builder(shape).family(family).lazy(is_lazy);
            let builder = (self.max_layers.into_iter()).fold(builder, CodeBuilder::max_layers);
            let builder = unit.into_iter().fold(builder, CodeBuilder::unit);
            self.matrix
                .into_iter()
                .fold(builder, CodeBuilder::matrix)
                .build()
        };
        let shape = self.shape().map_err(|mut error| {
            // The nearest shape of all may be one that a tower refuses in its turn.
            if let Error::Shape { nearest, .. } = &mut error
                && family == Family::Tower
                && let Err(Error::Shape {
                    nearest: better, ..
                }) = build(*nearest)
            {
                *nearest = better;
            }
            error
        });
        let code = build(shape?)?;
        match (family, unit) {
            (Family::Coupled, None) => code.with_unit(store::suited_unit(&code)),
            _ => Ok(code),
        }
    }
}
