//! The SVG plot of `rackcode bounds`: the least storage for each amount of repair traffic.

use std::error::Error;

use plotters::prelude::*;
use rackcode::Shape;
use rackcode::bounds::TradeOff;

use crate::failure::{Failure, Result};
use crate::output::words;

const SIZE: (u32, u32) = (760, 480);
const FONT: &str = "sans-serif";
const CURVE: RGBColor = RGBColor(0x1f, 0x6f, 0xb5);
const GRID: RGBColor = RGBColor(0xe3, 0xe6, 0xea);
const MOST_MARKED_CORNERS: usize = 32;

pub fn draw(shape: Shape, helpers: usize, corners: &[TradeOff]) -> Result<String> {
    let points: Vec<(f64, f64)> = corners
        .iter()
        .map(|corner| {
            (
                corner.beta.to_f64() * helpers as f64,
                corner.storage.to_f64(),
            )
        })
        .collect();
    if points.is_empty() {
        return Err(Failure::usage(format!(
            "there is no curve to plot: with {helpers} helpers and these survivors, no storage keeps the file"
        )));
    }
    let title = format!(
        "Storage against repair traffic: {shape}, {}",
        words::count(helpers, "helper")
    );
    let mut svg = String::new();
    plot(&mut svg, &title, &points)
        .map_err(|cause| Failure::failed(format!("cannot draw the plot: {cause}")))?;
    Ok(svg)
}

/// Plots (traffic, storage) corners, which run from the least storage to the least traffic.
fn plot(svg: &mut String, title: &str, points: &[(f64, f64)]) -> Result<(), Box<dyn Error>> {
    let (least_storage, least_traffic) = (points[0], points[points.len() - 1]);
    let margin = |low: f64, high: f64| if high > low { (high - low) / 5.0 } else { 1.0 };
    let across = margin(least_traffic.0, least_storage.0);
    let up = margin(least_storage.1, least_traffic.1);
    let (left, right) = (
        (least_traffic.0 - across).max(0.0),
        least_storage.0 + 2.0 * across,
    );
    let (bottom, top) = ((least_storage.1 - up).max(0.0), least_traffic.1 + up);

    let canvas = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption(title, (FONT, 17))
        .margin(18)
        .x_label_area_size(48)
        .y_label_area_size(60)
        .build_cartesian_2d(left..right, bottom..top)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .label_style((FONT, 15))
        .axis_desc_style((FONT, 16))
        .x_desc("cross-rack traffic of one repair, in shards")
        .y_desc("storage in a rack, in shards, local parity aside")
        .draw()?;

    // Past its ends the curve is level to the right, and upright where less traffic cannot do.
    let mut edge = vec![(right, least_storage.1)];
    edge.extend(points);
    edge.push((least_traffic.0, top));
    let region: Vec<_> = edge.iter().copied().chain([(right, top)]).collect();
    chart.draw_series([Polygon::new(region, CURVE.mix(0.12))])?;
    chart.draw_series(LineSeries::new(edge, CURVE.stroke_width(2)))?;
    let marked = if points.len() <= MOST_MARKED_CORNERS {
        points
    } else {
        &[least_storage, least_traffic]
    };
    chart.draw_series(
        marked
            .iter()
            .map(|&point| Circle::new(point, 4, CURVE.filled())),
    )?;

    let mut labels = vec![
        (least_storage, "least storage"),
        (
            ((least_storage.0 + right) / 2.0, top - up / 2.0),
            "feasible",
        ),
    ];
    if points.len() > 1 {
        labels.push((least_traffic, "least traffic"));
    }
    chart.draw_series(labels.into_iter().map(|(point, label)| {
        EmptyElement::at(point) + Text::new(label, (9, -19), (FONT, 16).into_font().color(&CURVE))
    }))?;
    canvas.present()?;
    Ok(())
}
