//! `SHAPE`: the flags that choose a code.

use clap::Args;
use rackcode::{Code, CodeBuilder, Error, Family, Shape};

use super::one_of;

#[derive(Args)]
#[command(next_help_heading = "Shape")]
pub struct ShapeArgs {
    /// Failure domains: racks or zones
    #[arg(long, value_name = "N", default_value_t = Shape::default().racks())]
    racks: usize,
    /// How many racks hold all the data between them
    #[arg(long, value_name = "K", default_value_t = Shape::default().data_racks())]
    data_racks: usize,
    /// Nodes in a rack, one shard each
    #[arg(long, value_name = "L", default_value_t = Shape::default().rack_size())]
    rack_size: usize,
    /// Losses that a rack repairs alone
    #[arg(long, value_name = "P", default_value_t = Shape::default().local_parity())]
    local_parity: usize,
    /// The kind of code; `rackcode plan` compares them
    #[arg(long, default_value_t = Family::Plain)]
    #[arg(value_parser = one_of::<Family>(Family::ALL.iter().map(|family| family.name())))]
    pub family: Family,
    /// The most layers that a rotating code may use; more can lower its repair traffic
    #[arg(long, value_name = "COUNT", default_value_t = CodeBuilder::DEFAULT_MAX_LAYERS)]
    max_layers: usize,
}

impl ShapeArgs {
    pub fn shape(&self) -> rackcode::Result<Shape> {
        Shape::new(
            self.racks,
            self.data_racks,
            self.rack_size,
            self.local_parity,
        )
    }

    pub fn code(&self) -> rackcode::Result<Code> {
        self.code_of(self.family)
    }

    /// The code of this shape in another family.
    pub fn code_of(&self, family: Family) -> rackcode::Result<Code> {
        let build = |shape: Shape| {
            Code::builder(shape)
                .family(family)
                .max_layers(self.max_layers)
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
        build(shape?)
    }
}
