//! Draws the README's chart of cross-rack traffic from the planner's own figures.
//!
//! ```sh
//! cargo run --release --example traffic_chart > docs/traffic.svg
//! ```

use std::error::Error;
use std::io::{self, Write};

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use rackcode::{Code, Cost, Family, Loss, PlanOptions, Scheme, Shape};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Racks and data racks. Each rack has 5 nodes, one of them local parity.
const LAYOUTS: [(usize, usize); 6] = [(4, 2), (6, 4), (8, 6), (9, 6), (12, 8), (14, 10)];

const SERIES: [(&str, RGBColor); 5] = [
    ("ordinary repair", RGBColor(0xb4, 0xba, 0xc2)),
    ("trace (plain)", RGBColor(0x1f, 0x6f, 0xb5)),
    ("fold (rotating)", RGBColor(0xe6, 0x8a, 0x1e)),
    ("slice (coupled), from ranges", RGBColor(0x2a, 0x9d, 0x6f)),
    ("cut-set bound", RGBColor(0x2b, 0x30, 0x36)),
];
const FONT: &str = "sans-serif";
const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);
const BAR_WIDTH: f64 = 0.175;

fn main() -> Result<()> {
    let mut groups = Vec::new();
    for (racks, data_racks) in LAYOUTS {
        let shape = Shape::new(racks, data_racks, 5, 1)?;
        let trace = dearest_rack(shape, Family::Plain, Scheme::Trace)?;
        let fold = dearest_rack(shape, Family::Rotating, Scheme::Fold)?;
        let slice = dearest_rack(shape, Family::Coupled, Scheme::Slice)?;
        let shards = [
            trace.ordinary(),
            trace.cross_rack(),
            fold.cross_rack(),
            slice.cross_rack(),
            fold.bound(),
        ];
        groups.push(shards.map(|amount| amount.to_f64()));
    }
    let mut svg = String::new();
    draw(&mut svg, &groups)?;
    Ok(io::stdout().write_all(svg.as_bytes())?)
}

/// The cost of losing whichever rack costs most to repair.
fn dearest_rack(shape: Shape, family: Family, scheme: Scheme) -> Result<Cost> {
    let code = Code::builder(shape).family(family).lazy(true).build()?;
    let options = PlanOptions::new().scheme(scheme);
    let costs = (0..shape.racks()).map(|rack| code.repair_cost(&Loss::rack(rack), &options));
    let costs = costs.collect::<rackcode::Result<Vec<Cost>>>()?;
    Ok(costs
        .into_iter()
        .max_by_key(Cost::cross_rack)
        .ok_or("a shape has racks")?)
}

fn draw(svg: &mut String, groups: &[[f64; 5]]) -> Result<()> {
    let tallest = groups.iter().flatten().copied().fold(0.0, f64::max);
    let canvas = SVGBackend::with_string(svg, (1040, 420)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(
            "Cross-rack traffic to repair a whole rack of 5 nodes (worst rack)",
            (FONT, 20),
        )
        .margin(14)
        .x_label_area_size(32)
        .y_label_area_size(50)
        .build_cartesian_2d(-0.5..groups.len() as f64 - 0.5, 0.0..tallest * 1.1)?;
    chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .label_style((FONT, 16))
        .x_labels(groups.len())
        .x_label_formatter(&|&group: &f64| {
            let (racks, data_racks) = LAYOUTS[group.round() as usize];
            format!("{racks} racks, {data_racks} of data")
        })
        .y_labels(5)
        .y_label_formatter(&|shards: &f64| format!("{shards:.0}"))
        .y_desc("shards")
        .draw()?;

    let above_bar = TextStyle::from((FONT, 14)).pos(Pos::new(HPos::Center, VPos::Bottom));
    for (series, (name, colour)) in SERIES.into_iter().enumerate() {
        let tops = groups.iter().enumerate().map(|(group, shards)| {
            (
                group as f64 + (series as f64 - 2.0) * BAR_WIDTH,
                shards[series],
            )
        });
        let half = BAR_WIDTH * 0.46;
        let bars = tops
            .clone()
            .map(|(x, y)| Rectangle::new([(x - half, 0.0), (x + half, y)], colour.filled()));
        chart
            .draw_series(bars)?
            .label(name)
            .legend(move |(x, y)| Rectangle::new([(x, y - 6), (x + 18, y + 6)], colour.filled()));
        chart.draw_series(tops.map(|(x, y)| {
            let figure = ((y * 10.0).round() / 10.0).to_string();
            EmptyElement::at((x, y)) + Text::new(figure, (0, -3), above_bar.clone())
        }))?;
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .label_font((FONT, 17))
        .background_style(WHITE)
        .draw()?;
    Ok(canvas.present()?)
}
